/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stands in for lib/netlink.c: a module that keeps the settings of the cgroups in a
 * scratch tree, by the rules of <uapi/zpcap.h>. Forked processes share it.
 */
#ifndef FAKE_MODULE_H
#define FAKE_MODULE_H

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "lib/cgroup.h"
#include "lib/error.h"
#include "lib/netlink.h"

#define FAKE_SLOTS 64

static struct {
	bool is_old;		/* as 0.1.0 */
	bool lacks_pause;	/* as 0.2.0 */
	bool lacks_savings;	/* and holds */
	bool is_quiet;		/* sends no events */
	char swap_reserve_pct[4];
	struct zpcap_host_stats host;
	unsigned int unsets;
	struct fake_cgroup {
		char path[512];
		struct zpcap_stats stats;	/* the id is 0 in a free slot */
	} cgroups[FAKE_SLOTS];
} *module;

static __u64 fake_request[128], fake_reply[512];
static struct reply fake_given;
static enum zpcap_cmd fake_command;
static int fake_next;

static inline void fake_module_load(void)
{
	module = mmap(NULL, sizeof(*module), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	SET_TEXT(module->swap_reserve_pct, "25");
}

static inline struct fake_cgroup *fake_find(__u64 id)
{
	for (int i = 0; i < FAKE_SLOTS; i++)
		if (module->cgroups[i].stats.id == id)
			return &module->cgroups[i];
	return NULL;
}

/* All zeroes if it is not tracked. */
static inline struct zpcap_stats in_force(const char *path)
{
	const struct fake_cgroup *cgroup = fake_find(cgroup_id_or_zero(path));

	return cgroup && cgroup->stats.id ? cgroup->stats : (struct zpcap_stats){};
}

/* For a test to make figures up. The cgroup must be tracked. */
static inline struct zpcap_stats *stats_of(const char *path)
{
	return &fake_find(cgroup_id_or_zero(path))->stats;
}

static inline __u64 fake_number(enum zpcap_attr type, __u64 otherwise)
{
	const struct nlattr *attribute = fake_given.attribute[type];

	if (!attribute)
		return otherwise;
	return mnl_attr_get_payload_len(attribute) == sizeof(__u64) ? mnl_attr_get_u64(attribute) :
								      mnl_attr_get_u32(attribute);
}

static inline bool fake_path(__u64 id, struct fake_cgroup *cgroup)
{
	struct cgroup_list all = {};

	cgroup_list_all(&all);
	for (size_t i = 0; i < all.count; i++)
		if (all.items[i].id == id)
			SET_TEXT(cgroup->path, "%s", all.items[i].path);
	cgroup_list_free(&all);
	return *cgroup->path;
}

static inline int fake_set(struct fake_cgroup *old)
{
	struct fake_cgroup new = { .stats = {
		.id = fake_number(ZPCAP_A_ID, 0),
		.cap_bytes = ZPCAP_NO_LIMIT,
		.cache_max_bytes = ZPCAP_NO_LIMIT,
		.total_max_bytes = ZPCAP_NO_LIMIT,
		.swappiness = ZPCAP_INHERIT,
		.minperm = ZPCAP_DEFAULT_MINPERM,
		.maxperm = ZPCAP_DEFAULT_MAXPERM,
		.repage = ZPCAP_DEFAULT_REPAGE,
	} };
	struct zpcap_stats *stats = &new.stats;
	char text[32];
	__u32 idle;

	if (!fake_path(stats->id, &new))
		return fail(ENOENT, "no such cgroup");
	if (old && !fake_given.attribute[ZPCAP_A_RESET])
		*stats = old->stats;
	stats->origin = fake_number(ZPCAP_A_ORIGIN, ZPCAP_ORIGIN_MANUAL);
	stats->cap_bytes = fake_number(ZPCAP_A_CAP, stats->cap_bytes);
	stats->cache_max_bytes = fake_number(ZPCAP_A_CACHE_MAX, stats->cache_max_bytes);
	stats->total_max_bytes = fake_number(ZPCAP_A_TOTAL_MAX, stats->total_max_bytes);
	stats->mode = fake_number(ZPCAP_A_MODE, stats->mode);
	stats->swappiness = fake_number(ZPCAP_A_SWAPPINESS, stats->swappiness);
	stats->minperm = fake_number(ZPCAP_A_MINPERM, stats->minperm);
	stats->maxperm = fake_number(ZPCAP_A_MAXPERM, stats->maxperm);
	stats->repage = fake_number(ZPCAP_A_REPAGE, stats->repage);
	idle = fake_number(ZPCAP_A_IDLE_MAX, stats->idle_max_never ? ZPCAP_IDLE_NEVER :
			   stats->idle_max_auto ? ZPCAP_IDLE_AUTO : stats->idle_max_seconds);
	stats->idle_max_auto = idle == ZPCAP_IDLE_AUTO;
	stats->idle_max_never = idle == ZPCAP_IDLE_NEVER;
	stats->idle_max_seconds = stats->idle_max_auto ? 120 : stats->idle_max_never ? 0 : idle;

	if (stats->minperm > stats->maxperm)
		return refuse("minperm is above maxperm");
	if ((stats->total_max_bytes & stats->cache_max_bytes) != ZPCAP_NO_LIMIT &&
	    cgroup_read(new.path, "memory.max", text, sizeof(text)))
		return fail(EOPNOTSUPP, "no memory controller");
	stats->has_total |= (stats->total_max_bytes & stats->cache_max_bytes) != ZPCAP_NO_LIMIT;
	if (!fake_given.attribute[ZPCAP_A_CHECK])
		*(old ?: fake_find(0)) = new;
	return 0;
}

int netlink_family(void)
{
	return 1;
}

bool netlink_knows(enum zpcap_attr attribute)
{
	if (module->lacks_pause && attribute >= ZPCAP_A_PAUSE_SECONDS)
		return false;
	if (module->lacks_savings && attribute >= ZPCAP_A_HOLD_SECONDS)
		return false;
	return !module->is_old || attribute < ZPCAP_A_IDLE_MAX;
}

struct nlmsghdr *netlink_request(enum zpcap_cmd command, __u16 flags)
{
	fake_command = command;
	return mnl_nlmsg_put_header(fake_request);
}

int netlink_send(void)
{
	const struct nlattr *attribute;

	fake_next = 0;
	fake_given = (struct reply){};
	mnl_attr_for_each(attribute, (struct nlmsghdr *)fake_request, 0) {
		if (!netlink_knows(mnl_attr_get_type(attribute)))
			return refuse("Unknown attribute type");
		fake_given.attribute[mnl_attr_get_type(attribute)] = attribute;
	}
	return 0;
}

int netlink_command(void)
{
	struct fake_cgroup *old;
	int err = netlink_send();

	if (err)
		return err;
	if (fake_command == ZPCAP_CMD_PAUSE || fake_command == ZPCAP_CMD_RESUME) {
		module->host = (struct zpcap_host_stats){
			.paused = fake_command == ZPCAP_CMD_PAUSE,
			.pause_left_seconds = fake_number(ZPCAP_A_PAUSE_SECONDS, 0),
		};
		return 0;
	}
	old = fake_find(fake_number(ZPCAP_A_ID, 0));
	if (old && fake_number(ZPCAP_A_ORIGIN, 0) == ZPCAP_ORIGIN_CONFIG &&
	    old->stats.origin != ZPCAP_ORIGIN_CONFIG)
		return fail(EEXIST, "set by hand");
	if (fake_command == ZPCAP_CMD_SET)
		return fake_set(old);
	if (!old)
		return fail(ENOENT, "not tracked");
	if (fake_command == ZPCAP_CMD_HOLD) {
		old->stats.hold_seconds = fake_number(ZPCAP_A_HOLD_SECONDS, 0);
		return 0;
	}
	old->stats.id = 0;
	module->unsets++;
	return 0;
}

static inline void fake_put(struct reply *reply, enum zpcap_attr type, size_t size, const void *data)
{
	reply->attribute[type] = mnl_nlmsg_get_payload_tail((struct nlmsghdr *)fake_reply);
	mnl_attr_put((struct nlmsghdr *)fake_reply, type, size, data);
}

/* How much of a structure the module sends. */
#define FAKE_SIZE(figures) \
	(module->lacks_savings ? offsetof(typeof(figures), saved_bytes) : sizeof(figures))

int netlink_next_reply(struct reply *reply)
{
	const char *version = module->is_old ? "0.1.0" : ZPCAP_VERSION;
	__u64 wanted = fake_number(ZPCAP_A_ID, 0);
	struct zpcap_host_stats host = module->host;

	*reply = (struct reply){};
	mnl_nlmsg_put_header(fake_reply);
	if (fake_command == ZPCAP_CMD_GET_HOST) {
		for (int i = 0; i < FAKE_SLOTS; i++)
			host.cgroups += !!module->cgroups[i].stats.id;
		fake_put(reply, ZPCAP_A_HOST_STATS, FAKE_SIZE(host), &host);
		fake_put(reply, ZPCAP_A_VERSION, strlen(version) + 1, version);
		return !fake_next++;
	}
	if (fake_command == ZPCAP_CMD_GET_TUNABLE) {
		fake_put(reply, ZPCAP_A_TUNABLE_NAME, sizeof("swap_reserve_pct"), "swap_reserve_pct");
		fake_put(reply, ZPCAP_A_TUNABLE_VALUE, sizeof(module->swap_reserve_pct),
			 module->swap_reserve_pct);
		return !fake_next++;
	}
	if (wanted && !fake_find(wanted))
		return fail(ENOENT, "not tracked");
	while (fake_command == ZPCAP_CMD_GET && fake_next < FAKE_SLOTS) {
		struct fake_cgroup cgroup = module->cgroups[fake_next++];

		if (!cgroup.stats.id || (wanted && cgroup.stats.id != wanted))
			continue;
		cgroup.stats.paused = host.paused;
		fake_put(reply, ZPCAP_A_STATS, FAKE_SIZE(cgroup.stats), &cgroup.stats);
		fake_put(reply, ZPCAP_A_PATH, strlen(cgroup.path) + 1, cgroup.path);
		return 1;
	}
	return 0;
}

int netlink_subscribe(void)
{
	return 0;
}

/* Always about the first cgroup. */
int netlink_next_event(struct reply *event)
{
	if (module->is_quiet) {
		sleep_until(now_ns() + 100 * NS_PER_MS);
		return fail(EAGAIN, "no event");
	}
	netlink_request(ZPCAP_CMD_GET, 0);
	return netlink_send() ?: netlink_next_reply(event) - 1;
}

#endif
