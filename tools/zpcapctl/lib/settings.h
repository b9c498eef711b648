/* SPDX-License-Identifier: GPL-2.0 */
/* What `set` can change, by key and value: the command line and zpcap.conf share this. */
#ifndef ZPCAPCTL_SETTINGS_H
#define ZPCAPCTL_SETTINGS_H

#include <uapi/zpcap.h>

#include "lib/size.h"
#include "lib/util.h"

enum setting {
	SETTING_CAP,
	SETTING_CACHE_MAX,
	SETTING_TOTAL_MAX,
	SETTING_MODE,
	SETTING_SWAPPINESS,
	SETTING_MINPERM,
	SETTING_MAXPERM,
	SETTING_REPAGE,
	SETTING_IDLE_MAX,
	SETTING_COUNT
};

struct setting_value {
	bool given;
	__u32 share;	/* of a size given as a percentage; see struct size */
	__u64 number;	/* as the module takes it; for a percentage, after settings_resolve() */
};

/* Zeroed, it gives nothing. */
struct settings {
	struct setting_value of[SETTING_COUNT];
};

/* "cap", "cache-max" and so on. */
extern const char *const setting_keys[SETTING_COUNT];

/* The setting with this key, in any letter case, or -1. */
int setting_find(const char *key);

bool setting_is_size(enum setting setting);

/* Takes one value, in any letter case. The error names the key. */
int settings_parse(struct settings *settings, enum setting setting, const char *value);

/* NULL, or a warning about the value that was just taken. The caller frees it. */
char *setting_doubt(const struct settings *settings, enum setting setting, const char *value);

/* What @later gives replaces what @settings has. */
void settings_merge(struct settings *settings, const struct settings *later);

bool settings_any(const struct settings *settings);

/* Whether they give a limit that can cause reclaim. */
bool settings_limit(const struct settings *settings);

#define ROOT_LIMIT_WARNING \
	"a limit on / covers every process on the host: did you mean a slice, service or container?"

/* Gives all that is not yet given its default. */
void settings_fill_defaults(struct settings *settings);

/* Refuses given values that contradict each other. */
int settings_check(const struct settings *settings);

/* Turns percentages into bytes, for one cgroup. May be repeated. */
int settings_resolve(struct settings *settings, const char *path);

/* All that is in force for a tracked cgroup. */
struct settings settings_from_stats(const struct zpcap_stats *stats);

/* A value as a user would write it. Sizes are rounded. */
struct short_text setting_text(const struct settings *settings, enum setting setting);

#endif
