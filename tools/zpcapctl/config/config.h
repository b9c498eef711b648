/* SPDX-License-Identifier: GPL-2.0 */
/* zpcap.conf(5), parsed. */
#ifndef ZPCAPCTL_CONFIG_H
#define ZPCAPCTL_CONFIG_H

#include "lib/settings.h"

#define CONFIG_FILE "/etc/zpcap.conf"

/* Of all the files together. One file cannot exceed them. */
#define CONFIG_MOST_SECTIONS	(1 << 18)
#define CONFIG_MOST_BYTES	(32 << 20)
#define CONFIG_MOST_DROP_INS	16384

enum rule_kind { RULE_PATH, RULE_CONTAINER, RULE_POD };

/* The keys that say what a container's labels may do. */
enum policy_key { POLICY_LABELS, POLICY_FLOOR, POLICY_IDLE_FLOOR, POLICY_COUNT };

struct label_policy {
	struct setting_value of[POLICY_COUNT];
};

/* One section. */
struct rule {
	enum rule_kind kind;
	char *title;		/* the one spelling of what is between the brackets */
	const char *name;	/* its end: the glob of a container or pod */

	/* Every section is a path too: "container x" was one before it was a name. */
	char *pattern;		/* as cgroup_path_parse() gives it */
	char **names;		/* its parts between slashes */
	size_t depth;		/* how many of them */

	struct settings settings;
	struct label_policy policy;
	struct setting_value swap_max;
	char *file;
	unsigned int line, last_line;
	unsigned int key_line[SETTING_COUNT];
};

/* Rules in the order read. */
struct config {
	struct rule *rules;
	size_t count;
	struct text_list warnings;	/* what is allowed, but hardly meant */
	struct text_list texts;		/* of the files; joined, they mean the same */
	size_t bytes;			/* of those */
};

/* Each of these leaves @config empty if it fails. */
int config_load_file(struct config *config, const char *file);
int config_load_text(struct config *config, const char *file, const char *text);

/* @file and then the *.conf in @file.d, where they exist. */
int config_load_all(struct config *config, const char *file);

/* A file that the user named; with NULL, the system's. */
int config_load(struct config *config, const char *file);

/* The system's, as it would be if the drop-in @file were written with @text. */
int config_load_as_if(struct config *config, const char *file, const char *text);

/* Whether engines' files must be read to apply it. */
bool config_needs_engines(const struct config *config);

void config_free(struct config *config);

#endif
