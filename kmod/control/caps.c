// SPDX-License-Identifier: GPL-2.0
/* The caps= parameter. */

#include <linux/ctype.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "control/caps.h"
#include "control/track.h"

#define MOUNT_POINT	"/sys/fs/cgroup"

static char *caps;
module_param(caps, charp, 0444);
MODULE_PARM_DESC(caps, "caps to set at load, as in /web:512M,/batch:2G");

/* How far K, M, G or T, with or without "i" and "B", shifts a number; or -1. */
static int __init unit_shift(const char *unit)
{
	static const char prefixes[] = "kmgt";
	const char *prefix = *unit ? strchr(prefixes, tolower(*unit)) : NULL;

	if (prefix)
		unit += tolower(unit[1]) == 'i' ? 2 : 1;
	if (*unit && strcasecmp(unit, "b"))
		return -1;
	return prefix ? 10 * (prefix - prefixes + 1) : 0;
}

/* Returns why @text is no size, or NULL. */
static const char *__init parse_size(const char *text, u64 *bytes)
{
	static const char not_a_size[] = "a cap is a size such as 512M or 1.5G, or max";
	u64 whole = 0, fraction = 0, scale = 1;
	int shift;

	*bytes = ZPCAP_NO_LIMIT;
	if (!strcasecmp(text, "max"))
		return NULL;
	if (!isdigit(*text))
		return not_a_size;
	for (; isdigit(*text); text++)
		whole = size_add(size_mul(whole, 10), *text - '0');
	if (*text == '.') {
		for (text++; isdigit(*text) && scale < 1000000; text++, scale *= 10)
			fraction = fraction * 10 + *text - '0';
	}
	shift = unit_shift(skip_spaces(text));
	if (shift < 0)
		return not_a_size;
	if (whole > S64_MAX >> shift)
		return "the cap is too large";
	*bytes = (whole << shift) + (fraction << shift) / scale;
	return NULL;
}

static int __init apply_one(char *item, struct zpcap_request *request)
{
	char *colon = strrchr(item, ':');
	struct cgroup *cgroup;
	int err;

	request->why = colon && colon != item ?
		       parse_size(colon + 1, &request->limits.bytes[ZPCAP_CAP]) :
		       "each item must be CGROUP:CAP";
	if (request->why)
		return -EINVAL;

	*colon = '\0';
	cgroup = cgroup_get_from_path(item + str_has_prefix(item, MOUNT_POINT "/"));
	*colon = ':';
	if (IS_ERR(cgroup)) {
		request->why = "no such cgroup";
		return -ENOENT;
	}
	err = zpcap_control_set(cgroup, request);
	cgroup_put(cgroup);
	return err;
}

static int __init apply_all(bool check_only)
{
	struct zpcap_request request = { .given = BIT(ZPCAP_A_CAP), .check_only = check_only };
	char *list = kstrdup(caps, GFP_KERNEL), *rest = list, *item;
	int err = 0;

	if (!list) {
		pr_err("out of memory\n");
		return -ENOMEM;
	}
	while (!err && (item = strsep(&rest, ","))) {
		err = apply_one(item, &request);
		if (err)
			pr_err("caps: '%*pEhp': %s\n", (int)strlen(item), item, request.why);
	}
	kfree(list);
	return err;
}

/* Checks every item before it sets any, so that a load which fails has evicted nothing. */
int __init zpcap_caps_apply(void)
{
	if (!caps || !*caps)
		return 0;
	return apply_all(true) ?: apply_all(false);
}
