// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "module.h"

#define MESSAGE_BYTES	16384

static __thread char error_text[256];

const char *zpcap_error(void)
{
	return error_text;
}

static struct nlmsghdr *begin(char *buffer, uint16_t family, uint8_t command)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

	message->nlmsg_type = family;
	message->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK;
	header->cmd = command;
	header->version = ZPCAP_GENL_VERSION;
	return message;
}

struct nlmsghdr *zpcap_message(enum zpcap_cmd command)
{
	static __thread char buffer[MESSAGE_BYTES] __attribute__((__aligned__(8)));

	return begin(buffer, 0, command);
}

#define COPY_PAYLOAD(to, attribute)				\
	memcpy(&(to), mnl_attr_get_payload(attribute),		\
	       MIN(sizeof(to), mnl_attr_get_payload_len(attribute)))

static void parse_reply(const struct nlmsghdr *message, struct zpcap_reply *reply)
{
	const struct nlattr *attribute;

	reply->messages++;
	mnl_attr_for_each(attribute, message, GENL_HDRLEN) {
		switch (mnl_attr_get_type(attribute)) {
		case ZPCAP_A_STATS:
			COPY_PAYLOAD(reply->stats, attribute);
			break;
		case ZPCAP_A_HOST_STATS:
			COPY_PAYLOAD(reply->host, attribute);
			break;
		case ZPCAP_A_IDLE:
			COPY_PAYLOAD(reply->idle, attribute);
			break;
		case ZPCAP_A_PATH:
			snprintf(reply->path, sizeof(reply->path), "%s",
				 mnl_attr_get_str(attribute));
			break;
		}
	}
}

static const struct nlattr *find_attribute(const struct nlmsghdr *message, size_t offset, int type)
{
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, message, offset)
		if (mnl_attr_get_type(attribute) == type)
			return attribute;
	return NULL;
}

/* An acknowledgment and the end of a dump both start with the error number. */
static int parse_status(const struct nlmsghdr *message)
{
	size_t size = message->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
	const struct nlattr *cause = find_attribute(message, size, NLMSGERR_ATTR_MSG);

	snprintf(error_text, sizeof(error_text), "%s", cause ? mnl_attr_get_str(cause) : "");
	return *(const int *)mnl_nlmsg_get_payload(message);
}

/* Asks the controller for zpcap's family if @family is given, else fills @reply. */
static int exchange(struct mnl_socket *socket, const struct nlmsghdr *request,
		    uint16_t *family, struct zpcap_reply *reply)
{
	char buffer[MESSAGE_BYTES] __attribute__((__aligned__(8)));

	MUST(mnl_socket_sendto(socket, request, request->nlmsg_len) >= 0);
	for (;;) {
		int length = (int)mnl_socket_recvfrom(socket, buffer, sizeof(buffer));
		const struct nlmsghdr *message = (const struct nlmsghdr *)buffer;

		MUST(length > 0);
		for (; mnl_nlmsg_ok(message, length); message = mnl_nlmsg_next(message, &length)) {
			if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
				return parse_status(message);
			if (family)
				*family = mnl_attr_get_u16(find_attribute(message, GENL_HDRLEN,
									  CTRL_ATTR_FAMILY_ID));
			else if (reply)
				parse_reply(message, reply);
		}
	}
}

int zpcap_send(struct nlmsghdr *message, struct zpcap_reply *reply)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	char buffer[64] __attribute__((__aligned__(8))) = {};
	struct nlmsghdr *lookup = begin(buffer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);
	int on = 1, error;

	MUST(socket);
	MUST(!mnl_socket_setsockopt(socket, NETLINK_EXT_ACK, &on, sizeof(on)));
	MUST(!mnl_socket_setsockopt(socket, NETLINK_CAP_ACK, &on, sizeof(on)));
	if (reply)
		memset(reply, 0, sizeof(*reply));

	/* The family's number changes with every load. */
	mnl_attr_put_strz(lookup, CTRL_ATTR_FAMILY_NAME, ZPCAP_GENL_NAME);
	error = exchange(socket, lookup, &message->nlmsg_type, NULL);
	if (!error)
		error = exchange(socket, message, NULL, reply);
	mnl_socket_close(socket);
	return error;
}

static struct nlmsghdr *compose(enum zpcap_cmd command, uint64_t id,
				const struct zpcap_option *option)
{
	struct nlmsghdr *message = zpcap_message(command);

	mnl_attr_put_u64(message, ZPCAP_A_ID, id);
	for (; option && option->type; option++) {
		if (option->type == ZPCAP_A_CAP || option->type == ZPCAP_A_CACHE_MAX ||
		    option->type == ZPCAP_A_TOTAL_MAX)
			mnl_attr_put_u64(message, option->type, option->value);
		else if (option->type == ZPCAP_A_RESET || option->type == ZPCAP_A_CHECK)
			mnl_attr_put(message, option->type, 0, "");
		else
			mnl_attr_put_u32(message, option->type, option->value);
	}
	return message;
}

int zpcap_command(enum zpcap_cmd command, uint64_t id, const struct zpcap_option *options)
{
	return zpcap_send(compose(command, id, options), NULL);
}

static void must_succeed(int error, const char *what, const char *path)
{
	if (error)
		die("%s %s: %s (%s)", what, path, strerror(-error), error_text);
}

void zpcap_cap(const struct cgroup *cgroup, uint64_t bytes)
{
	must_succeed(ZPCAP_SET(cgroup, { ZPCAP_A_CAP, bytes }), "setting", cgroup->path);
}

void zpcap_total_max(const struct cgroup *cgroup, uint64_t bytes)
{
	must_succeed(ZPCAP_SET(cgroup, { ZPCAP_A_TOTAL_MAX, bytes }), "setting", cgroup->path);
	zpcap_wait_synced();
}

void zpcap_idle_max(const struct cgroup *cgroup, unsigned int seconds)
{
	must_succeed(ZPCAP_SET(cgroup, { ZPCAP_A_IDLE_MAX, seconds }), "setting", cgroup->path);
}

void zpcap_track(const struct cgroup *cgroup)
{
	zpcap_cap(cgroup, ZPCAP_NO_LIMIT);
}

struct cgroup *zpcap_tenant(const char *name)
{
	struct cgroup *cgroup = cgroup_create(name);

	zpcap_track(cgroup);
	return cgroup;
}

void zpcap_unset(const struct cgroup *cgroup)
{
	must_succeed(zpcap_command(ZPCAP_CMD_UNSET, cgroup->id, NULL), "unsetting", cgroup->path);
}

bool zpcap_tracked(const struct cgroup *cgroup)
{
	return !zpcap_command(ZPCAP_CMD_GET, cgroup->id, NULL);
}

struct zpcap_stats zpcap_get(const struct cgroup *cgroup)
{
	struct zpcap_reply reply;

	must_succeed(zpcap_send(compose(ZPCAP_CMD_GET, cgroup->id, NULL), &reply),
		     "reading", cgroup->path);
	return reply.stats;
}

struct zpcap_host_stats zpcap_host(void)
{
	struct zpcap_reply reply;

	must_succeed(zpcap_send(zpcap_message(ZPCAP_CMD_GET_HOST), &reply), "reading", "the host");
	return reply.host;
}

long zpcap_idle_for(const struct cgroup *cgroup, unsigned int seconds)
{
	static const unsigned int ages[] = ZPCAP_IDLE_SECONDS;

	for (int i = 0; i < ZPCAP_IDLE_AGES; i++)
		if (ages[i] == seconds)
			return (long)zpcap_get(cgroup).idle_bytes[i];
	die("the module reports no age of %u s", seconds);
}

struct zpcap_idle zpcap_sample_idle(const struct cgroup *cgroup, bool reset)
{
	const struct zpcap_option restart[] = { { ZPCAP_A_RESET, 1 }, {} };
	struct nlmsghdr *message = compose(ZPCAP_CMD_SAMPLE_IDLE, cgroup->id,
					   reset ? restart : NULL);
	struct zpcap_reply reply;

	must_succeed(zpcap_send(message, &reply), "sampling", cgroup->path);
	return reply.idle;
}

int zpcap_pause(void)
{
	return zpcap_send(zpcap_message(ZPCAP_CMD_PAUSE), NULL);
}

int zpcap_resume(void)
{
	return zpcap_send(zpcap_message(ZPCAP_CMD_RESUME), NULL);
}

void zpcap_wait_synced(void)
{
	if (!WAIT_FOR(zpcap_host().accounting == ZPCAP_ACCOUNTING_OK, 30))
		die("accounting stays in state %d", zpcap_host().accounting);
}

void zpcap_show(const struct cgroup *cgroup)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	note("%s: state %d, reason %d; KiB: resident %llu, pending %llu, cache %llu, freed %llu",
	     cgroup->path, stats.state, stats.reason, stats.resident_bytes >> 10,
	     stats.pending_bytes >> 10, stats.cache_bytes >> 10, stats.reclaimed_bytes >> 10);
	note("  %llu passes, gap %u ms; pages: scanned %llu, referenced %llu, refaulted %llu",
	     stats.passes, stats.gap_ms, stats.scanned_pages, stats.referenced_pages,
	     stats.refault_pages);
	note("  KiB: total %llu, tmpfs %llu, swap cache %llu, slab %llu, zswap %llu, kernel %llu",
	     stats.total_bytes >> 10, stats.tmpfs_bytes >> 10, stats.swap_cache_bytes >> 10,
	     stats.slab_bytes >> 10, stats.zswap_bytes >> 10, stats.kernel_bytes >> 10);
}
