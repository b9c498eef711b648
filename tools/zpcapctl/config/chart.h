/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the service does besides when it runs in the Helm chart's pod. The node may run a service
 * of its own, which would drop the limits that its rules do not give. So the chart marks the
 * cgroups that its rules match, and each service leaves the other's alone.
 */
#ifndef ZPCAPCTL_CHART_H
#define ZPCAPCTL_CHART_H

#include "config/match.h"
#include "lib/client.h"

/* Whether a change is this service's to make, be it the chart's or the node's. */
bool chart_may_set(const struct match *match, bool is_tracked);
bool chart_may_unset(const struct tracked *cgroup);
bool chart_may_change_swap(const char *path);

/* The rest does nothing outside the chart. Claim before any change, and release after all. */
void chart_claim(struct matches *matches);
void chart_release(const struct matches *matches);

/* Hands the agent the notes that a pod's author should see. */
int chart_tell_pods(const struct text_list *notes);

/* Since the last call. */
bool chart_annotations_changed(void);

/* After SIGTERM, it waits for the agent to find that out. */
bool chart_is_uninstalled(void);

#endif
