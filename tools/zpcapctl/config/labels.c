// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdlib.h>

#include "config/labels.h"
#include "lib/cgroup.h"
#include "lib/error.h"

void labels_note(struct text_list *notes, const struct container *container, const char *path,
		 enum setting setting, const char *pattern, ...)
{
	va_list arguments;
	char text[512];

	va_start(arguments, pattern);
	vsnprintf(text, sizeof(text), pattern, arguments);
	va_end(arguments);
	text_list_add(notes, "%s: %s " LABEL_PREFIX "%s of %s %s", path,
		      container->labels[setting].is_annotation ? "annotation" : "label",
		      setting_keys[setting], container_name(container).text, text);
}

void labels_note_unheeded(const struct container *container, const char *path,
			  struct text_list *notes)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (container->labels[setting].given)
			labels_note(notes, container, path, setting,
				    "is ignored: the operator has not switched annotations on");
}

/* ZPCAP_NO_LIMIT for none, so that less is tighter whatever the setting. */
static __u64 limit_of(enum setting setting, const struct setting_value *value, const char *path)
{
	if (!value->given || (setting == SETTING_IDLE_MAX && !value->number))
		return ZPCAP_NO_LIMIT;
	if (value->share)
		return (__uint128_t)cgroup_memory_ceiling(path) * value->share / SIZE_WHOLE;
	return value->number;
}

static __u64 floor_of(enum setting setting, const struct label_policy *policy, const char *path)
{
	const struct setting_value *size = &policy->of[POLICY_FLOOR];
	const struct setting_value *age = &policy->of[POLICY_IDLE_FLOOR];
	__u64 bytes;

	if (setting == SETTING_IDLE_MAX)
		return age->given ? limit_of(setting, age, path) : LABEL_DEFAULT_IDLE_FLOOR;
	bytes = size->given ? limit_of(setting, size, path) : LABEL_DEFAULT_FLOOR;
	return bytes < ZPCAP_MIN_LIMIT ? ZPCAP_MIN_LIMIT : bytes;
}

static int parse_label(const struct label *label, enum setting setting, struct setting_value *value)
{
	struct size size = {};
	__u32 seconds = 0;
	int err;

	if (setting == SETTING_IDLE_MAX)
		err = age_parse(label->text, &seconds);
	else if (label->is_annotation)
		err = quantity_parse(label->text, &size);
	else
		err = size_parse(label->text, &size);
	if (!err && seconds == ZPCAP_IDLE_NEVER)
		err = refuse("only the operator can set never, as it lifts the ancestors' limits");
	*value = (struct setting_value){ true, size.share, size.bytes ?: seconds };
	return err;
}

static struct short_text limit_text(enum setting setting, __u64 limit)
{
	if (setting == SETTING_IDLE_MAX)
		return age_text(limit == ZPCAP_NO_LIMIT ? 0 : limit);
	return size_text(limit);
}

/* auto may choose any age, so it is neither tighter nor looser than one that is set. */
static bool is_tighter(enum setting setting, __u64 limit, __u64 than)
{
	if (setting == SETTING_IDLE_MAX && than == ZPCAP_IDLE_AUTO)
		return false;
	return limit < than;
}

/* Gives the operator's limit if the label changes nothing. */
static __u64 weigh(const struct container *container, const char *path, enum setting setting,
		   __u64 operator, __u64 floor, struct text_list *notes)
{
	const struct label *label = &container->labels[setting];
	struct setting_value value;
	__u64 asked, limit;
	char *doubt;

	if (parse_label(label, setting, &value)) {
		labels_note(notes, container, path, setting, "is ignored: %s", error_text());
		return operator;
	}
	/* Any age in its place would also bring back the ancestors' limits, whatever the floor. */
	if (setting == SETTING_IDLE_MAX && operator == ZPCAP_IDLE_NEVER) {
		labels_note(notes, container, path, setting, "is ignored: never is configured");
		return operator;
	}
	asked = limit_of(setting, &value, path);
	limit = asked < floor ? floor : asked;
	doubt = setting_is_size(setting) ? size_doubt(label->text, asked, ram_bytes()) :
					   age_doubt(label->text);
	if (doubt)
		labels_note(notes, container, path, setting, "is doubtful: %s", doubt);
	free(doubt);

	if (is_tighter(setting, limit, operator)) {
		if (limit != asked)
			labels_note(notes, container, path, setting, "is raised to the floor of %s",
				    limit_text(setting, floor).text);
		return limit;
	}
	if (is_tighter(setting, asked, operator))
		labels_note(notes, container, path, setting, "is ignored: the floor is %s",
			    limit_text(setting, floor).text);
	else if (asked != operator)
		labels_note(notes, container, path, setting,
			    "is ignored: it is no tighter than the configured %s",
			    limit_text(setting, operator).text);
	return operator;
}

struct settings labels_weigh(const struct container *container, const char *path,
			     const struct label_policy *policy, const struct settings *operator,
			     struct text_list *notes)
{
	struct settings taken = {};

	if (*container->stray_label)
		text_list_add(notes, "%s: %s %s of %s is ignored: %s", path,
			      *container->pod ? "annotation" : "label", container->stray_label,
			      container_name(container).text,
			      "labels set only cap, total-max, cache-max and idle-max");
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		__u64 before, after;

		if (!setting_has_label(setting) || !container->labels[setting].given)
			continue;
		before = limit_of(setting, &operator->of[setting], path);
		after = weigh(container, path, setting, before, floor_of(setting, policy, path), notes);
		if (after != before)
			taken.of[setting] = (struct setting_value){ .given = true, .number = after };
	}
	return taken;
}
