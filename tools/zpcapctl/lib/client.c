// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "lib/cgroup.h"
#include "lib/client.h"
#include "lib/error.h"
#include "lib/netlink.h"

#define ROOT_CGROUP_ID 1

/* The module may be older or newer than this tool: its structures only grow. */
static void copy_payload(void *to, size_t size, const struct nlattr *attribute)
{
	size_t sent = attribute ? mnl_attr_get_payload_len(attribute) : 0;

	memset(to, 0, size);
	if (sent)
		memcpy(to, mnl_attr_get_payload(attribute), sent < size ? sent : size);
}

#define TAKE(to, reply, type) copy_payload(to, sizeof(*(to)), (reply)->attribute[type])

static const char *string_of(const struct reply *reply, enum zpcap_attr type)
{
	const struct nlattr *attribute = reply->attribute[type];

	if (!attribute || mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING))
		return "";
	return mnl_attr_get_str(attribute);
}

#define TAKE_STRING(to, reply, type) snprintf(to, sizeof(to), "%s", string_of(reply, type))

static bool ends_before(const struct reply *reply, enum zpcap_attr type, size_t offset)
{
	return !reply->attribute[type] || mnl_attr_get_payload_len(reply->attribute[type]) <= offset;
}

bool lacks_controller(const struct zpcap_stats *stats)
{
	/* An older module never has a total, and the root's cache needs none. */
	bool needs_it = stats->total_max_bytes != ZPCAP_NO_LIMIT ||
			(stats->cache_max_bytes != ZPCAP_NO_LIMIT && stats->id != ROOT_CGROUP_ID &&
			 netlink_knows(ZPCAP_A_TOTAL_MAX));

	return needs_it && !stats->has_total;
}

static void take_stats(struct zpcap_stats *stats, const struct reply *reply)
{
	bool is_old = ends_before(reply, ZPCAP_A_STATS, offsetof(struct zpcap_stats, saved_bytes));

	TAKE(stats, reply, ZPCAP_A_STATS);
	if (is_old)
		stats->saved_bytes = BYTES_UNKNOWN;
	if (is_old || !stats->has_total) {
		stats->swap_bytes = BYTES_UNKNOWN;
		stats->swap_ram_bytes = BYTES_UNKNOWN;
	}
	/* No limit is 0, so the module is one that has no total limits. */
	if (!stats->total_max_bytes) {
		stats->total_max_bytes = ZPCAP_NO_LIMIT;
		stats->cache_counted = stats->cache_max_bytes != ZPCAP_NO_LIMIT || stats->cache_bytes;
	}
	if (stats->state == ZPCAP_STATE_OK && lacks_controller(stats)) {
		stats->state = ZPCAP_STATE_STUCK;
		stats->reason = REASON_NO_CONTROLLER;
	}
}

static void take_tracked(struct tracked *cgroup, const struct reply *reply)
{
	cgroup->path = must(strdup(string_of(reply, ZPCAP_A_PATH)));
	take_stats(&cgroup->stats, reply);
}

static struct nlmsghdr *start(enum zpcap_cmd command, enum client_flags flags)
{
	struct nlmsghdr *request = netlink_request(command, 0);

	if (flags & CLIENT_CHECK)
		mnl_attr_put(request, ZPCAP_A_CHECK, 0, "");
	if (flags & CLIENT_RESET)
		mnl_attr_put(request, ZPCAP_A_RESET, 0, "");
	if (flags & CLIENT_CONFIG)
		mnl_attr_put_u32(request, ZPCAP_A_ORIGIN, ZPCAP_ORIGIN_CONFIG);
	return request;
}

int client_instance(void)
{
	return netlink_family();
}

static int fail_too_old(const char *feature)
{
	struct host host = {};

	client_get_host(&host);
	return fail(-CLIENT_TOO_OLD, "%s needs a newer zpcap module than the loaded %s: %s",
		    feature, host.version,
		    "reboot, or run 'modprobe -r zpcap; modprobe zpcap'");
}

/* An older module refuses these attributes, even for the default. */
static bool is_new_and_off(enum setting setting, __u64 number)
{
	return (setting == SETTING_IDLE_MAX && !number) ||
	       (setting == SETTING_TOTAL_MAX && number == ZPCAP_NO_LIMIT);
}

int client_set(__u64 id, const struct settings *settings, enum client_flags flags)
{
	static const enum zpcap_attr attributes[SETTING_COUNT] = {
		[SETTING_CAP] = ZPCAP_A_CAP,
		[SETTING_CACHE_MAX] = ZPCAP_A_CACHE_MAX,
		[SETTING_TOTAL_MAX] = ZPCAP_A_TOTAL_MAX,
		[SETTING_MODE] = ZPCAP_A_MODE,
		[SETTING_SWAPPINESS] = ZPCAP_A_SWAPPINESS,
		[SETTING_MINPERM] = ZPCAP_A_MINPERM,
		[SETTING_MAXPERM] = ZPCAP_A_MAXPERM,
		[SETTING_REPAGE] = ZPCAP_A_REPAGE,
		[SETTING_IDLE_MAX] = ZPCAP_A_IDLE_MAX,
	};
	int family = netlink_family();
	struct nlmsghdr *request;

	if (family < 0)
		return family;
	request = start(ZPCAP_CMD_SET, flags);
	mnl_attr_put_u64(request, ZPCAP_A_ID, id);
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		const struct setting_value *value = &settings->of[setting];

		if (!value->given)
			continue;
		if (!netlink_knows(attributes[setting])) {
			if (is_new_and_off(setting, value->number))
				continue;
			return fail_too_old(setting_keys[setting]);
		}
		/* This value came with the pause. */
		if (setting == SETTING_IDLE_MAX && value->number == ZPCAP_IDLE_NEVER &&
		    !netlink_knows(ZPCAP_A_PAUSE_SECONDS))
			return fail_too_old("idle-max never");
		if (setting_is_size(setting))
			mnl_attr_put_u64(request, attributes[setting], value->number);
		else
			mnl_attr_put_u32(request, attributes[setting], value->number);
	}
	return netlink_command();
}

int client_unset(__u64 id, enum client_flags flags)
{
	mnl_attr_put_u64(start(ZPCAP_CMD_UNSET, flags), ZPCAP_A_ID, id);
	return netlink_command();
}

static int require(enum zpcap_attr attribute, const char *command)
{
	int family = netlink_family();

	if (family < 0)
		return family;
	return netlink_knows(attribute) ? 0 : fail_too_old(command);
}

int client_require_current(const char *feature)
{
	return require(ZPCAP_A_MAX, feature);
}

int client_pause(__u32 seconds)
{
	struct nlmsghdr *request;
	int err = require(ZPCAP_A_PAUSE_SECONDS, "pause");

	if (err)
		return err;
	request = start(ZPCAP_CMD_PAUSE, 0);
	if (seconds)
		mnl_attr_put_u32(request, ZPCAP_A_PAUSE_SECONDS, seconds);
	return netlink_command();
}

int client_resume(void)
{
	int err = require(ZPCAP_A_PAUSE_SECONDS, "resume");

	if (err)
		return err;
	start(ZPCAP_CMD_RESUME, 0);
	return netlink_command();
}

int client_require_hold(void)
{
	return require(ZPCAP_A_HOLD_SECONDS, "holding an idle limit off");
}

int client_hold(__u64 id, __u32 seconds)
{
	struct nlmsghdr *request;
	int err = client_require_hold();

	if (err)
		return err;
	request = start(ZPCAP_CMD_HOLD, 0);
	mnl_attr_put_u64(request, ZPCAP_A_ID, id);
	mnl_attr_put_u32(request, ZPCAP_A_HOLD_SECONDS, seconds);
	return netlink_command();
}

/* Sends the request, and runs the loop's body for each reply. Leaves the outcome in @err. */
#define for_each_reply(reply, err) \
	for (err = netlink_send() ?: netlink_next_reply(reply); err > 0; \
	     err = netlink_next_reply(reply))

int client_get(__u64 id, struct zpcap_stats *stats)
{
	struct reply reply = {};
	int err;

	mnl_attr_put_u64(start(ZPCAP_CMD_GET, 0), ZPCAP_A_ID, id);
	for_each_reply(&reply, err)
		take_stats(stats, &reply);
	return err;
}

int client_get_host(struct host *host)
{
	struct reply reply = {};
	int err;

	start(ZPCAP_CMD_GET_HOST, 0);
	for_each_reply(&reply, err) {
		TAKE(&host->stats, &reply, ZPCAP_A_HOST_STATS);
		if (ends_before(&reply, ZPCAP_A_HOST_STATS, offsetof(struct zpcap_host_stats, saved_bytes)))
			host->stats.saved_bytes = BYTES_UNKNOWN;
		TAKE_STRING(host->version, &reply, ZPCAP_A_VERSION);
	}
	return err;
}

static int compare_paths(const void *first, const void *second)
{
	const struct tracked *a = first, *b = second;

	return cgroup_path_compare(a->path, b->path);
}

/* A cgroup that was just removed may be listed beside its successor. The later id stays. */
static void drop_duplicates(struct snapshot *snapshot)
{
	size_t kept = 1;

	for (size_t i = 1; i < snapshot->count; i++) {
		struct tracked *last = &snapshot->cgroups[kept - 1], next = snapshot->cgroups[i];

		if (strcmp(last->path, next.path) != 0) {
			snapshot->cgroups[kept++] = next;
			continue;
		}
		if (next.stats.id > last->stats.id)
			last->stats = next.stats;
		free(next.path);
	}
	snapshot->count = kept;
}

int client_snapshot(struct snapshot *snapshot)
{
	struct reply reply = {};
	int err;

	*snapshot = (struct snapshot){};
	/* The host first: "accounting: ok" must not vouch for counts read before it was true. */
	err = client_get_host(&snapshot->host);
	if (err)
		return err;
	netlink_request(ZPCAP_CMD_GET, NLM_F_DUMP);
	for_each_reply(&reply, err) {
		struct tracked *cgroup = APPEND(snapshot->cgroups, snapshot->count);

		take_tracked(cgroup, &reply);
		/* An older module has only the host's state. */
		if (ends_before(&reply, ZPCAP_A_STATS, offsetof(struct zpcap_stats, accounting)))
			cgroup->stats.accounting = snapshot->host.stats.accounting;
	}
	if (err) {
		snapshot_free(snapshot);
	} else if (snapshot->count) {
		qsort(snapshot->cgroups, snapshot->count, sizeof(struct tracked), compare_paths);
		drop_duplicates(snapshot);
	}
	return err;
}

void snapshot_free(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++)
		free(snapshot->cgroups[i].path);
	free(snapshot->cgroups);
	*snapshot = (struct snapshot){};
}

const struct tracked *snapshot_find(const struct snapshot *snapshot, const char *path, __u64 id)
{
	const struct tracked key = { .path = (char *)path }, *found;

	if (!snapshot->count)
		return NULL;
	found = bsearch(&key, snapshot->cgroups, snapshot->count, sizeof(key), compare_paths);
	return found && found->stats.id == id ? found : NULL;
}

int client_sample_idle(__u64 id, enum client_flags flags, struct zpcap_idle *idle)
{
	struct reply reply = {};
	int err;

	mnl_attr_put_u64(start(ZPCAP_CMD_SAMPLE_IDLE, flags), ZPCAP_A_ID, id);
	for_each_reply(&reply, err)
		TAKE(idle, &reply, ZPCAP_A_IDLE);
	return err;
}

int client_get_tunables(struct tunable **tunables, size_t *count)
{
	struct reply reply = {};
	int err;

	*tunables = NULL;
	*count = 0;
	netlink_request(ZPCAP_CMD_GET_TUNABLE, NLM_F_DUMP);
	for_each_reply(&reply, err) {
		struct tunable *tunable = APPEND(*tunables, *count);

		TAKE_STRING(tunable->name, &reply, ZPCAP_A_TUNABLE_NAME);
		TAKE_STRING(tunable->value, &reply, ZPCAP_A_TUNABLE_VALUE);
		TAKE_STRING(tunable->fallback, &reply, ZPCAP_A_TUNABLE_DEFAULT);
		TAKE_STRING(tunable->boot, &reply, ZPCAP_A_TUNABLE_BOOT);
		TAKE_STRING(tunable->unit, &reply, ZPCAP_A_TUNABLE_UNIT);
		TAKE_STRING(tunable->choices, &reply, ZPCAP_A_TUNABLE_CHOICES);
		TAKE_STRING(tunable->help, &reply, ZPCAP_A_TUNABLE_HELP);
		TAKE(&tunable->min, &reply, ZPCAP_A_TUNABLE_MIN);
		TAKE(&tunable->max, &reply, ZPCAP_A_TUNABLE_MAX);
		tunable->load_only = reply.attribute[ZPCAP_A_TUNABLE_LOAD_ONLY];
	}
	return err;
}

__u32 client_tunable_or(const char *name, __u32 otherwise)
{
	struct tunable *tunables;
	__u32 value = otherwise;
	size_t count;

	client_get_tunables(&tunables, &count);
	for (size_t i = 0; i < count; i++)
		if (!strcmp(tunables[i].name, name))
			number_parse(tunables[i].value, 0, ~0U, &value);
	free(tunables);
	return value;
}

int client_set_tunable(const char *name, const char *value, enum client_flags flags)
{
	struct nlmsghdr *request = start(ZPCAP_CMD_SET_TUNABLE, flags);
	struct tunable limit;

	if (strlen(name) >= sizeof(limit.name) || strlen(value) >= sizeof(limit.value))
		return refuse("the value is too long: see 'zpcapctl tune'");
	mnl_attr_put_strz(request, ZPCAP_A_TUNABLE_NAME, name);
	mnl_attr_put_strz(request, ZPCAP_A_TUNABLE_VALUE, value);
	return netlink_command();
}

int client_subscribe(void)
{
	return netlink_subscribe();
}

int client_next_event(struct event *event)
{
	struct reply reply = {};
	int err = netlink_next_event(&reply);

	if (err)
		return err;
	take_tracked(&event->cgroup, &reply);
	TAKE(&event->old_state, &reply, ZPCAP_A_OLD_STATE);
	return 0;
}
