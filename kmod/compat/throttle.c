// SPDX-License-Identifier: GPL-2.0
/*
 * Reads a cgroup's io.max. The block layer keeps its structures to itself, so this has
 * it print the file, whose format does not change.
 */

#include <linux/cgroup.h>

#include "compat/blkcg.h"
#include "compat/kernel.h"
#include "compat/vet.h"

#ifdef CONFIG_BLK_DEV_THROTTLING

/* As btf.c writes them, which has "?" for a function. */
#define PRINT_BLKGS_TYPE \
	"void (struct seq_file *, struct blkcg *, ? *, struct blkcg_policy *, int, bool)"
#define PRINT_LIMIT_TYPE	unsigned long (struct seq_file *, struct blkg_policy_data *, int)

/* Kernels that have io.low too tell the two apart by this. */
#define LIMIT_MAX	1

static const struct blkcg_policy *policy;
static print_limit_fn print_limit;

/* The least number that follows @key in @text, in @units. */
static u64 least_value(const char *text, const char *key, u64 unit)
{
	u64 value, least = U64_MAX;

	while ((text = strstr(text, key))) {
		text += strlen(key);
		if (sscanf(text, "%llu ", &value) == 1)
			least = min(least, value * unit);
	}
	return least;
}

static u64 own_write_limit(struct cgroup_subsys_state *css)
{
	char text[512] = "";
	struct seq_file file = { .buf = text, .size = sizeof(text) - 1 };

	/* A blkcg begins with its css. */
	blkcg_print_blkgs(&file, (struct blkcg *)css, print_limit, policy, LIMIT_MAX, false);
	/* A line that did not fit may end in the middle of a number. */
	*(strrchr(text, '\n') ?: text) = '\0';
	/* Swap writes one page in each request, as the limit counts them. */
	return min(least_value(text, " wbps=", 1), least_value(text, " wiops=", PAGE_SIZE));
}

/* The bytes a second that @cgroup may write to the slowest of its disks, or U64_MAX. May sleep. */
u64 zpcap_write_limit(struct cgroup *cgroup)
{
	struct cgroup_subsys_state *own = cgroup_get_e_css(cgroup, &io_cgrp_subsys), *css;
	u64 limit = U64_MAX;

	for (css = own; css && css->parent; css = css->parent)
		limit = min(limit, own_write_limit(css));
	if (own)
		css_put(own);
	return limit;
}

int __init zpcap_throttle_init(void)
{
	if (!zpcap_vet(ZPCAP_VARIANTS({ "blkcg_print_blkgs", PRINT_BLKGS_TYPE })) ||
	    !zpcap_vet(ZPCAP_VARIANTS(ZPCAP_FUNCTION(tg_prfill_limit, PRINT_LIMIT_TYPE))))
		return -EOPNOTSUPP;
	print_limit = (print_limit_fn)zpcap_symbol_address("tg_prfill_limit");
	policy = (const struct blkcg_policy *)zpcap_symbol_address("blkcg_policy_throtl");
	if (policy)
		return 0;
	pr_err("unsupported kernel: it has no blkcg_policy_throtl\n");
	return -EOPNOTSUPP;
}

#else

u64 zpcap_write_limit(struct cgroup *cgroup)
{
	return U64_MAX;
}

int __init zpcap_throttle_init(void)
{
	return 0;
}

#endif
