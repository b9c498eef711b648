/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The files through which the containers of the Helm chart's pod talk. zpcap-agent has the
 * network and no privilege, so zpcapctl trusts nothing that it writes.
 */
#ifndef ZPCAPCTL_EXCHANGE_H
#define ZPCAPCTL_EXCHANGE_H

/*
 * By the agent, and kept on the node, so that it outlasts the pod. A pod that has annotations
 * for zpcap has a file NAMESPACE_UID, which holds them as one JSON object.
 */
#define EXCHANGE_PODS		"/run/zpcap/pods"
/* It exists once all the pods have been listed, and is replaced after each change. */
#define EXCHANGE_LISTED		EXCHANGE_PODS "/.listed"

/* The agent makes one of these as it ends. */
#define EXCHANGE_RESTARTING	"/run/zpcap/agent/restarting"
#define EXCHANGE_UNINSTALLING	"/run/zpcap/agent/uninstalling"

/* By the service: a JSON array of {"uid", "reason", "message"}, for events on those pods. */
#define EXCHANGE_NOTES		"/run/zpcap/reports/notes.json"
#define EXCHANGE_METRICS	"/run/zpcap/reports/zpcap.prom"
/* By the service, for `zpcapctl metrics`: see config/status.h. */
#define EXCHANGE_STATUS		"/run/zpcap/reports/status"
/* By the init container: one line that says why it could load no module. */
#define EXCHANGE_LOAD_FAILED	"/run/zpcap/reports/load-failed"

/* The node's /proc/1/mounts. */
#define EXCHANGE_MOUNTS		"/run/zpcap/node-mounts"

#endif
