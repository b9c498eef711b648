// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "config/keys.h"
#include "lib/error.h"

#define LONGEST_KEY	32
#define SWAP_MAX_KEY	"swap-max"

static const char *const policy_keys[POLICY_COUNT] = {
	[POLICY_LABELS] = "labels",
	[POLICY_FLOOR] = "label-floor",
	[POLICY_IDLE_FLOOR] = "label-idle-floor",
};

/* How many letters must be added, dropped or replaced to turn @typed into @key. */
static size_t edit_distance(const char *typed, const char *key)
{
	size_t row[LONGEST_KEY], length = strlen(key);

	for (size_t i = 0; i <= length; i++)
		row[i] = i;
	for (; *typed; typed++) {
		size_t diagonal = row[0]++;

		for (size_t i = 1; i <= length; i++) {
			size_t replaced = diagonal + (tolower((unsigned char)*typed) != key[i - 1]);

			diagonal = row[i];
			row[i] = MIN(replaced, MIN(row[i], row[i - 1]) + 1);
		}
	}
	return row[length];
}

/* What systemd, the kernel and Compose call their limits, all of which are on memory.current. */
static bool is_foreign_limit(const char *typed)
{
	static const char *const limits[] = {
		"memory", "memoryhigh", "memorymax", "memorylimit", "memorysoftlimit",
		"memoryreservation", "memlimit", "memreservation", "memorylimitinbytes",
		"memorysoftlimitinbytes",
	};
	char letters[LONGEST_KEY] = "";

	for (size_t length = 0; *typed && length < sizeof(letters) - 1; typed++)
		if (isalpha((unsigned char)*typed))
			letters[length++] = *typed;
	for (size_t i = 0; i < ARRAY_SIZE(limits); i++)
		if (!strcasecmp(letters, limits[i]))
			return true;
	return false;
}

static int refuse_key(const char *typed)
{
	const char *nearest = SWAP_MAX_KEY;

	if (is_foreign_limit(typed))
		return refuse("unknown key '%.80s': did you mean '%s'?", typed,
			      setting_keys[SETTING_TOTAL_MAX]);
	/* By their letters, MemoryLow and its like are nearest to keys that do the opposite. */
	if (!strncasecmp(typed, "memory", strlen("memory")))
		return refuse("unknown key '%.80s': set that in the unit or the engine; %s", typed,
			      "zpcap.conf(5) lists the keys");
	/* Of two that are as near, the earlier wins. */
	for (int i = SETTING_COUNT + POLICY_COUNT; i--;) {
		const char *key = i < SETTING_COUNT ? setting_keys[i] : policy_keys[i - SETTING_COUNT];

		if (edit_distance(typed, key) <= edit_distance(typed, nearest))
			nearest = key;
	}
	if (edit_distance(typed, nearest) <= (strlen(nearest) + 1) / 2)
		return refuse("unknown key '%s': did you mean '%s'?", typed, nearest);
	return refuse("unknown key '%.80s': the nearest is '%s'; zpcap.conf(5) lists them all",
		      typed, nearest);
}

/* It frees @doubt, which may be NULL. */
static void warn_of(struct config *config, const struct rule *rule, const char *key, char *doubt)
{
	if (doubt)
		text_list_add(&config->warnings, "%s:%u: warning: %s: %s", rule->file, rule->last_line,
			      key, doubt);
	free(doubt);
}

static int take_policy(struct config *config, struct rule *rule, enum policy_key key,
		       const char *value)
{
	struct size size = {};
	__u32 number = 0;
	int err;

	if (key == POLICY_FLOOR)
		err = size_parse(value, &size);
	else if (key == POLICY_IDLE_FLOOR)
		err = age_parse(value, &number);
	else
		err = switch_parse(value, &number);
	if (!err && (number == ZPCAP_IDLE_AUTO || number == ZPCAP_IDLE_NEVER))
		err = refuse("a floor cannot be %s: give an age such as 5m", age_text(number).text);
	if (err)
		return error_context(err, "%s", policy_keys[key]);
	if (key == POLICY_IDLE_FLOOR)
		warn_of(config, rule, policy_keys[key], age_doubt(value));
	rule->policy.of[key] = (struct setting_value){ true, size.share, size.bytes ?: number };
	return 0;
}

static int take_swap_max(struct rule *rule, const char *value)
{
	struct size size = {};
	/* No other size may be 0. */
	int err = strcmp(value, "0") != 0 ? size_parse(value, &size) : 0;

	if (err)
		return error_context(err, SWAP_MAX_KEY);
	rule->swap_max = (struct setting_value){ true, size.share, size.bytes };
	return 0;
}

static int take_setting(struct config *config, struct rule *rule, enum setting setting,
			const char *value)
{
	int err = settings_parse(&rule->settings, setting, value) ?: settings_check(&rule->settings);
	char *doubt = err ? NULL : setting_doubt(&rule->settings, setting, value);

	rule->key_line[setting] = rule->last_line;
	if (doubt)
		text_list_add(&config->warnings, "%s:%u: warning: %s", rule->file, rule->last_line,
			      doubt);
	free(doubt);
	return err;
}

int keys_take(struct config *config, unsigned int line, const char *key, const char *value)
{
	struct rule *rule = &config->rules[config->count - 1];
	int setting = setting_find(key), policy = 0;
	bool is_swap_max = !strcasecmp(key, SWAP_MAX_KEY);

	while (policy < POLICY_COUNT && strcasecmp(key, policy_keys[policy]) != 0)
		policy++;
	if (setting < 0 && policy == POLICY_COUNT && !is_swap_max)
		return refuse_key(key);
	if (!*value)
		return refuse("'%s' has no value: give one, or remove the line", key);
	rule->last_line = line;
	if (is_swap_max)
		return take_swap_max(rule, value);
	return setting < 0 ? take_policy(config, rule, policy, value) :
			     take_setting(config, rule, setting, value);
}

static int compare_titles(const void *first, const void *second)
{
	const struct rule *const *a = first, *const *b = second;

	return strcmp((*a)->title, (*b)->title) ?: (*a > *b) - (*a < *b);
}

/* For each section, what all sections of its title give together. The caller frees the array. */
static struct settings *merge_namesakes(const struct config *config)
{
	const struct rule **sorted = must(calloc(config->count + 1, sizeof(*sorted)));
	struct settings *merged = must(calloc(config->count + 1, sizeof(*merged)));

	for (size_t i = 0; i < config->count; i++)
		sorted[i] = &config->rules[i];
	qsort(sorted, config->count, sizeof(*sorted), compare_titles);
	for (size_t first = 0, end = 0; first < config->count;) {
		struct settings all = {};

		while (end < config->count && !strcmp(sorted[end]->title, sorted[first]->title))
			settings_merge(&all, &sorted[end++]->settings);
		while (first < end)
			merged[sorted[first++] - config->rules] = all;
	}
	free(sorted);
	return merged;
}

/* Where no cgroup matches yet, nothing else would find this. */
static void review_shares(struct config *config, const struct rule *rule, struct settings *merged)
{
	bool has_min = rule->settings.of[SETTING_MINPERM].given;

	if (has_min == rule->settings.of[SETTING_MAXPERM].given)
		return;
	settings_fill_defaults(merged);
	if (settings_check(merged))
		text_list_add(&config->warnings, "%s:%u: warning: %s, unless another section does",
			      rule->file, rule->key_line[has_min ? SETTING_MINPERM : SETTING_MAXPERM],
			      error_text());
}

void keys_review(struct config *config)
{
	struct settings *merged = merge_namesakes(config);

	for (size_t i = 0; i < config->count; i++) {
		const struct rule *rule = &config->rules[i];

		if (rule->last_line == rule->line)
			text_list_add(&config->warnings,
				      "%s:%u: warning: [%s] has no keys, and does nothing: %s",
				      rule->file, rule->line, rule->title,
				      "give it one, such as 'cap = max' just to count");
		if (!rule->depth && settings_limit(&rule->settings))
			text_list_add(&config->warnings, "%s:%u: warning: " ROOT_LIMIT_WARNING,
				      rule->file, rule->line);
		review_shares(config, rule, &merged[i]);
	}
	free(merged);
}
