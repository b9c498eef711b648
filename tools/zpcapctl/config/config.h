/* SPDX-License-Identifier: GPL-2.0 */
/* zpcap.conf(5), parsed. */
#ifndef ZPCAPCTL_CONFIG_H
#define ZPCAPCTL_CONFIG_H

#include "lib/settings.h"

#define CONFIG_FILE "/etc/zpcap.conf"

/* One section. */
struct rule {
	char *pattern;		/* as cgroup_path_parse() gives it */
	char **names;		/* its parts between slashes */
	size_t depth;		/* how many of them */
	struct settings settings;
	char *file;
	unsigned int line;
	unsigned int key_line[SETTING_COUNT];
};

/* Rules in the order read. */
struct config {
	struct rule *rules;
	size_t count;
};

/* Each of these leaves @config empty if it fails. */
int config_load_file(struct config *config, const char *file);

/* @file and then the *.conf in @file.d, where they exist. */
int config_load_all(struct config *config, const char *file);

/* A file that the user named; with NULL, the system's. */
int config_load(struct config *config, const char *file);

void config_free(struct config *config);

#endif
