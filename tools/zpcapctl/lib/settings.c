// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "lib/cgroup.h"
#include "lib/error.h"
#include "lib/settings.h"

const char *const setting_keys[SETTING_COUNT] = {
	[SETTING_CAP] = "cap",
	[SETTING_CACHE_MAX] = "cache-max",
	[SETTING_TOTAL_MAX] = "total-max",
	[SETTING_MODE] = "mode",
	[SETTING_SWAPPINESS] = "swappiness",
	[SETTING_MINPERM] = "minperm",
	[SETTING_MAXPERM] = "maxperm",
	[SETTING_REPAGE] = "repage",
	[SETTING_IDLE_MAX] = "idle-max",
};

static const char *const modes[] = {
	[ZPCAP_MODE_ALWAYS] = "always",
	[ZPCAP_MODE_PRESSURE] = "pressure",
};

static const char *const switches[] = { "off", "on" };

int setting_find(const char *key)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (!strcasecmp(key, setting_keys[setting]))
			return setting;
	return -1;
}

static int parse_either(const char *text, const char *const words[2], __u32 *number)
{
	*number = !strcasecmp(text, words[1]);
	if (!*number && strcasecmp(text, words[0]) != 0)
		return refuse("'%s' is not allowed: give %s or %s",
			      excerpt(text).text, words[0], words[1]);
	return 0;
}

static int parse_percent(const char *text, __u32 *number)
{
	char *digits = must(strndup(text, strlen(text) - ends_with(text, "%")));
	int err = number_parse(digits, 0, 100, number);

	free(digits);
	return err;
}

static int parse_number(enum setting setting, const char *text, __u32 *number)
{
	switch (setting) {
	case SETTING_MODE:
		return parse_either(text, modes, number);
	case SETTING_REPAGE:
		return switch_parse(text, number);
	case SETTING_IDLE_MAX:
		return age_parse(text, number);
	case SETTING_SWAPPINESS:
		*number = ZPCAP_INHERIT;
		if (!strcasecmp(text, "inherit"))
			return 0;
		return number_parse(text, 0, ZPCAP_MAX_SWAPPINESS, number);
	default:
		return parse_percent(text, number);
	}
}

bool setting_is_size(enum setting setting)
{
	return setting == SETTING_CAP || setting == SETTING_CACHE_MAX || setting == SETTING_TOTAL_MAX;
}

int settings_parse(struct settings *settings, enum setting setting, const char *value)
{
	struct size size = {};
	__u32 number = 0;
	int err;

	err = setting_is_size(setting) ? size_parse(value, &size) :
					 parse_number(setting, value, &number);
	if (err)
		return error_context(err, "%s", setting_keys[setting]);
	settings->of[setting] = (struct setting_value){
		.given = true,
		.share = size.share,
		.number = setting_is_size(setting) ? size.bytes : number,
	};
	return 0;
}

char *setting_doubt(const struct settings *settings, enum setting setting, const char *value)
{
	char *doubt = NULL, *text;

	if (setting_is_size(setting))
		doubt = size_doubt(value, settings->of[setting].number, ram_bytes());
	else if (setting == SETTING_IDLE_MAX)
		doubt = age_doubt(value);
	text = doubt ? format("%s: %s", setting_keys[setting], doubt) : NULL;
	free(doubt);
	return text;
}

void settings_merge(struct settings *settings, const struct settings *later)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (later->of[setting].given)
			settings->of[setting] = later->of[setting];
}

bool settings_limit(const struct settings *settings)
{
	const struct setting_value *idle = &settings->of[SETTING_IDLE_MAX];

	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (setting_is_size(setting) && settings->of[setting].given &&
		    settings->of[setting].number != ZPCAP_NO_LIMIT)
			return true;
	return idle->given && idle->number && idle->number != ZPCAP_IDLE_NEVER;
}

bool settings_any(const struct settings *settings)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (settings->of[setting].given)
			return true;
	return false;
}

void settings_fill_defaults(struct settings *settings)
{
	struct settings all = settings_from_stats(&(struct zpcap_stats){
		.cap_bytes = ZPCAP_NO_LIMIT,
		.cache_max_bytes = ZPCAP_NO_LIMIT,
		.total_max_bytes = ZPCAP_NO_LIMIT,
		.mode = ZPCAP_MODE_ALWAYS,
		.swappiness = ZPCAP_INHERIT,
		.minperm = ZPCAP_DEFAULT_MINPERM,
		.maxperm = ZPCAP_DEFAULT_MAXPERM,
		.repage = ZPCAP_DEFAULT_REPAGE,
	});

	settings_merge(&all, settings);
	*settings = all;
}

int settings_check(const struct settings *settings)
{
	const struct setting_value *min = &settings->of[SETTING_MINPERM];
	const struct setting_value *max = &settings->of[SETTING_MAXPERM];

	if (min->given && max->given && min->number > max->number)
		return refuse("minperm %llu is above maxperm %llu: lower one or raise the other",
			      min->number, max->number);
	return 0;
}

/* A refusal would leave the cgroup with no limit, so a tenant must not be able to cause one. */
static int resolve_share(struct size *size, const char *path)
{
	int err;

	if (!size_resolve(size, cgroup_memory_ceiling(path)))
		return 0;
	err = size_resolve(size, cgroup_memory_grant(path));
	size->bytes = ZPCAP_MIN_LIMIT;
	return err;
}

int settings_resolve(struct settings *settings, const char *path)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		struct size size = { .share = settings->of[setting].share };
		int err;

		if (!size.share)
			continue;
		err = resolve_share(&size, path);
		if (err)
			return error_context(err, "%s", setting_keys[setting]);
		settings->of[setting].number = size.bytes;
	}
	return 0;
}

struct settings settings_from_stats(const struct zpcap_stats *stats)
{
	__u32 idle_max = stats->idle_max_never ? ZPCAP_IDLE_NEVER :
			 stats->idle_max_auto ? ZPCAP_IDLE_AUTO : stats->idle_max_seconds;

	return (struct settings){ {
		[SETTING_CAP] = { .given = true, .number = stats->cap_bytes },
		[SETTING_CACHE_MAX] = { .given = true, .number = stats->cache_max_bytes },
		[SETTING_TOTAL_MAX] = { .given = true, .number = stats->total_max_bytes },
		[SETTING_MODE] = { .given = true, .number = stats->mode },
		[SETTING_SWAPPINESS] = { .given = true, .number = stats->swappiness },
		[SETTING_MINPERM] = { .given = true, .number = stats->minperm },
		[SETTING_MAXPERM] = { .given = true, .number = stats->maxperm },
		[SETTING_REPAGE] = { .given = true, .number = stats->repage },
		[SETTING_IDLE_MAX] = { .given = true, .number = idle_max },
	} };
}

struct short_text setting_text(const struct settings *settings, enum setting setting)
{
	const struct setting_value *value = &settings->of[setting];
	struct short_text out = { "inherit" };

	if (value->share && !value->number)
		snprintf(out.text, sizeof(out.text), "%g%%", 100.0 * value->share / SIZE_WHOLE);
	else if (setting_is_size(setting))
		out = size_text(value->number);
	else if (setting == SETTING_IDLE_MAX)
		out = age_text(value->number);
	else if (setting == SETTING_MODE)
		snprintf(out.text, sizeof(out.text), "%s", modes[!!value->number]);
	else if (setting == SETTING_REPAGE)
		snprintf(out.text, sizeof(out.text), "%s", switches[!!value->number]);
	else if (value->number != ZPCAP_INHERIT)
		snprintf(out.text, sizeof(out.text), "%llu", value->number);
	return out;
}
