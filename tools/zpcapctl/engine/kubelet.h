/* SPDX-License-Identifier: GPL-2.0 */
/* What a pod's cgroup, its volumes and the Helm chart's agent say of the pod. */
#ifndef ZPCAPCTL_KUBELET_H
#define ZPCAPCTL_KUBELET_H

#include "engine/container.h"

struct pod_uid {
	char text[65];
};

/* From now on this process acts for the chart, as all do that have $ZPCAP_IN_CHART set. */
void kubelet_enter_chart(void);
bool kubelet_in_chart(void);

/* Of the pod that a cgroup is, or is in; else "". */
struct pod_uid kubelet_pod_uid(const char *path);

/* Puts the API server's annotations in place of those that the runtime recorded, if it can. */
int kubelet_read_annotations(const char *path, struct container *container);

/* The memory-backed volumes that are mounted without noswap. The caller frees the list. */
int kubelet_find_swappable_volumes(struct text_list *mount_points);

/* The name of one of those that the pod has, or NULL. */
const char *kubelet_volume_of(const struct text_list *mount_points, const struct pod_uid *uid);

#endif
