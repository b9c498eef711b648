/* SPDX-License-Identifier: GPL-2.0 */
/* Loading the module, and talking to it over generic netlink. */
#ifndef ZPCAP_TEST_MODULE_H
#define ZPCAP_TEST_MODULE_H

#include <libmnl/libmnl.h>
#include <uapi/zpcap.h>

#include "cgroup.h"

/* On a slow kernel, tests would spend much of their time waiting out the audit's budget. */
#define SLOW_AUDIT_PCT	"100"

bool module_loaded(void);
/*
 * Loads $ZPCAP_KO, or else the installed module, with $ZPCAP_PARAMS and then
 * @parameters. The "try" forms return 0 or -errno.
 */
int module_try_load(const char *parameters);
int module_try_unload(void);
void module_load(const char *parameters);
void module_unload(void);
/* Unloads, loads with @parameters and arms. The next test gets a fresh module. */
void module_reload(const char *parameters);
/* Reloads it, if it has the other hook. */
void module_use_kprobes(void);
/* By ftrace, which on x86-64 also carries the kprobes. */
bool rmap_is_probed(void);

/*
 * Arming the probes is slow, so every test starts with one empty cgroup,
 * KEEPER_CGROUP, tracked. module_disarm() removes it; module_arm() brings it back.
 */
#define KEEPER_CGROUP	"/zpcap-keeper"
void module_arm(void);
void module_disarm(void);

/* Loads tests/module/meddler.c, from beside the module, until sandbox_undo(). */
void meddle(const char *parameter);
/* With "hold=1": whether it has stopped a thread, and the end of that. */
bool meddler_holds(void);
void meddler_let_go(void);

/* The sum of a number in /proc/PID/status over the threads whose names start with @prefix. */
long threads_total(const char *prefix, const char *key);
long threads_count(const char *prefix);

/* Sets a writable parameter until the test ends. */
void tunable_set(const char *name, const char *value);
/* For a test whose load keeps its pace on a slow kernel, where the watcher's budget would not. */
void watch_as_often_as_usual(void);

/* One u32, u64 or flag attribute. Its type says which. */
struct zpcap_option {
	enum zpcap_attr type;
	uint64_t value;
};

/*
 * ZPCAP_SET(web, { ZPCAP_A_CAP, MIB(32) }, { ZPCAP_A_SWAPPINESS, 0 })
 * Returns 0 or -errno; zpcap_error() then has the module's text.
 */
#define ZPCAP_SET(cgroup, ...) \
	zpcap_command(ZPCAP_CMD_SET, (cgroup)->id, (struct zpcap_option[]){ __VA_ARGS__, {} })
/* Any command that takes an ID. @options ends with {}, or is NULL. */
int zpcap_command(enum zpcap_cmd command, uint64_t id, const struct zpcap_option *options);
const char *zpcap_error(void);

void zpcap_cap(const struct cgroup *cgroup, uint64_t bytes);
/* Also waits until the cache that was there has been counted. */
void zpcap_total_max(const struct cgroup *cgroup, uint64_t bytes);
void zpcap_idle_max(const struct cgroup *cgroup, unsigned int seconds);
void zpcap_track(const struct cgroup *cgroup);		/* with no cap */
/* Creates a cgroup as cgroup_create() does, and tracks it with no cap. */
struct cgroup *zpcap_tenant(const char *name);
void zpcap_unset(const struct cgroup *cgroup);
bool zpcap_tracked(const struct cgroup *cgroup);
struct zpcap_stats zpcap_get(const struct cgroup *cgroup);
struct zpcap_host_stats zpcap_host(void);
/* Bytes unused for @seconds, which is one of ZPCAP_IDLE_SECONDS. */
long zpcap_idle_for(const struct cgroup *cgroup, unsigned int seconds);
struct zpcap_idle zpcap_sample_idle(const struct cgroup *cgroup, bool reset);
/* These two return 0 or -errno. The pause lasts until it is ended, or the test is. */
int zpcap_pause(void);
int zpcap_resume(void);
/* Waits until accounting is "ok". */
void zpcap_wait_synced(void);
/* Prints a cgroup's counters as a KTAP comment. */
void zpcap_show(const struct cgroup *cgroup);

/* For messages of one's own: begin one, add to it with mnl_attr_put*(), send it. */
struct zpcap_reply {
	int messages;		/* how many came; the rest is from the last */
	struct zpcap_stats stats;
	struct zpcap_host_stats host;
	struct zpcap_idle idle;
	char path[512];
};

struct nlmsghdr *zpcap_message(enum zpcap_cmd command);
/* Returns 0 or -errno. @reply may be NULL. Each call has a new socket. */
int zpcap_send(struct nlmsghdr *message, struct zpcap_reply *reply);

#endif
