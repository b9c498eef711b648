/* SPDX-License-Identifier: GPL-2.0 */
/* Lists one node's pods, and then watches them, into pods.h. */
#ifndef AGENT_FOLLOW_H
#define AGENT_FOLLOW_H

#include <stdbool.h>

/* @own_uid is that of the pod that this runs in. */
void follow_open(const char *node, const char *own_uid);

/* Starts the next request, if one is due. */
void follow_step(void);

/* Whether the pods are known to be up to date. */
bool follow_is_current(void);

/* Whether they were within the last half minute. */
bool follow_was_current_lately(void);

/* Whether its own pod was deleted with no grace period, which ends its token at once. */
bool follow_own_pod_is_gone(void);

void follow_close(void);

#endif
