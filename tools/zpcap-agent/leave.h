/* SPDX-License-Identifier: GPL-2.0 */
/* Why the pod is being stopped. The kubelet does not say. */
#ifndef AGENT_LEAVE_H
#define AGENT_LEAVE_H

#include <stdbool.h>

/* Removes what an earlier agent of this pod told. */
void leave_open(void);

/* Takes some seconds to find out, and tells zpcapctl. Returns whether the chart is going. */
bool leave_find_out(void);

#endif
