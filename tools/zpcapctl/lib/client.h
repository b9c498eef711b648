/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module's netlink interface. Nothing here exits or prints: see error.h.
 *
 * Calls return the errnos in <uapi/zpcap.h>, with the module's own text, and
 * -ENODEV while it is not loaded. Each finds the module afresh, so a process
 * may outlive any number of reloads.
 */
#ifndef ZPCAPCTL_CLIENT_H
#define ZPCAPCTL_CLIENT_H

#include <errno.h>

#include <uapi/zpcap.h>

#include "lib/settings.h"

/* In saved_bytes, swap_bytes and swap_ram_bytes, where the module cannot tell. */
#define BYTES_UNKNOWN ZPCAP_NO_LIMIT

/* Not the module's own: it calls a cgroup ok when it has nothing to compare with the limit. */
#define REASON_NO_CONTROLLER ((enum zpcap_reason)0xff)

struct tracked {
	char *path;
	struct zpcap_stats stats;
	/* Not the module's: see stall.h. */
	bool has_stall;
	__u64 stall_us;
};

struct host {
	struct zpcap_host_stats stats;
	char version[32];
};

/* Every tracked cgroup, each directly before its descendants. */
struct snapshot {
	struct tracked *cgroups;
	size_t count;
	struct host host;
};

struct tunable {
	char name[32], value[32], fallback[32], boot[32], unit[32];
	char choices[96];	/* "a|b|c"; empty for a number */
	char help[256];
	__u32 min, max;
	bool load_only;
};

struct event {
	struct tracked cgroup;
	enum zpcap_state old_state;
};

enum client_flags {
	CLIENT_CHECK = 1,	/* only validate */
	CLIENT_RESET = 2,	/* what is not given takes its default */
	CLIENT_CONFIG = 4,	/* ZPCAP_ORIGIN_CONFIG */
};

/* Whether it has a limit that does nothing, as its memory controller was switched off. */
bool lacks_controller(const struct zpcap_stats *stats);

/* A positive number that changes when the module is loaded again. */
int client_instance(void);

/* The module has no such setting or command. The error text names it. */
#define CLIENT_TOO_OLD (-EPROTONOSUPPORT)

/* Percentages must have been resolved. */
int client_set(__u64 id, const struct settings *settings, enum client_flags flags);
int client_unset(__u64 id, enum client_flags flags);

/* With 0 seconds, until client_resume(). */
int client_pause(__u32 seconds);
int client_resume(void);

/* With 0 seconds, it ends a hold. */
int client_hold(__u64 id, __u32 seconds);
/* Fails as that would with a module that has no holds. */
int client_require_hold(void);
/* Fails, in the name of @feature, if the module's interface is older than this tool's. */
int client_require_current(const char *feature);

int client_get(__u64 id, struct zpcap_stats *stats);
int client_get_host(struct host *host);

/* Leaves the snapshot empty if it fails. */
int client_snapshot(struct snapshot *snapshot);
void snapshot_free(struct snapshot *snapshot);

/* By path, which is quick, and then only if the id is the same. */
const struct tracked *snapshot_find(const struct snapshot *snapshot, const char *path, __u64 id);

int client_sample_idle(__u64 id, enum client_flags flags, struct zpcap_idle *idle);

/* The caller frees the array. */
int client_get_tunables(struct tunable **tunables, size_t *count);
/* A number's value, or @otherwise if the module has no such tunable. */
__u32 client_tunable_or(const char *name, __u32 otherwise);
int client_set_tunable(const char *name, const char *value, enum client_flags flags);

/*
 * Starts to collect events. client_next_event() waits for one, whose path the
 * caller frees; -ENOBUFS says that some were lost, and more will follow,
 * and -EAGAIN that a second has passed with none.
 */
int client_subscribe(void);
int client_next_event(struct event *event);

#endif
