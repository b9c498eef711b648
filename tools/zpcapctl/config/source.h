/* SPDX-License-Identifier: GPL-2.0 */
/* The rules of a running watcher, which outlast a mistake in the files. */
#ifndef ZPCAPCTL_SOURCE_H
#define ZPCAPCTL_SOURCE_H

#include "config/config.h"
#include "lib/file_version.h"

#define LAST_GOOD_FILE "/var/lib/zpcap/last-good.conf"

struct source {
	const char *file;	/* as for config_load() */
	struct config config;
	bool has_rules;		/* else nothing is known, and nothing may be changed */
	char *mistake;		/* of the last reading, or NULL */
	__u64 retry_ns;
	struct file_version persisted, config_map;	/* at the last reading */
};

/* Fails only for a file that the user named. For the system's, it takes the last good rules. */
int source_open(struct source *source, const char *file);

/* After a mistake, the old rules stay. */
void source_reload(struct source *source);

/*
 * Reads the system's files again if `set --persist` or the kubelet has written some, or to
 * see whether a mistake was mended. Returns whether there are new rules.
 */
bool source_refresh(struct source *source);

/* From now on there are no rules, and no copy of the last good ones. */
void source_empty(struct source *source);

void source_close(struct source *source);

#endif
