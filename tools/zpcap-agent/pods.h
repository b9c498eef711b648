/* SPDX-License-Identifier: GPL-2.0 */
/* This node's pods, and the files that hand their annotations to zpcapctl: see exchange.h. */
#ifndef AGENT_PODS_H
#define AGENT_PODS_H

#include <jansson.h>

#include "lib/util.h"

struct pod {
	char namespace[64], name[254], uid[65];
	/* The UID in its cgroup's name, which differs for the mirror of a static pod. */
	char local_uid[65];
	json_t *annotations;	/* only zpcap's */
	bool is_listed;
};

/* Each takes an object's "metadata". */
void pods_put(const json_t *metadata);
void pods_remove(const json_t *metadata);

/* The pods that are not put between these two calls have gone. */
void pods_begin_list(void);
void pods_end_list(void);

/* Brings the files into line with the pods. Until the first list has ended, it leaves them. */
int pods_save(void);

/* Forgets the pods; and with @files, removes those too. */
void pods_close(bool files);

const struct pod *pods_find(const char *local_uid);
size_t pods_count(void);

#endif
