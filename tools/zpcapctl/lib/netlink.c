// SPDX-License-Identifier: GPL-2.0
#include <string.h>
#include <unistd.h>
#include <linux/genetlink.h>

#include "lib/error.h"
#include "lib/file.h"
#include "lib/netlink.h"

#define __aligned(bytes)	__attribute__((__aligned__(bytes)))

#define RECEIVE_BYTES		32768
#define REQUEST_BYTES		1024
#define LARGEST_ERRNO		4095
#define EVENT_QUEUE_BYTES	(4 << 20)

struct channel {
	struct mnl_socket *socket;
	const struct nlmsghdr *next;
	int left;
	__u32 sequence;
	char buffer[RECEIVE_BYTES] __aligned(NLMSG_ALIGNTO);
};

static struct channel control, events;
static char request_buffer[REQUEST_BYTES] __aligned(NLMSG_ALIGNTO);
static struct nlmsghdr *request;
static __u32 event_group, last_attribute;
static int event_family;

static int socket_failure(void)
{
	return fail(errno, "cannot talk to the kernel over netlink: %s", strerror(errno));
}

static int not_loaded(void)
{
	char state[16];

	if (!read_text("/sys/module/zpcap/initstate", state, sizeof(state)) && !strcmp(state, "live"))
		return fail(ENODEV, "the zpcap module answers only in the host's network namespace: %s",
			    "run this there");
	return fail(ENODEV, "the zpcap module is not loaded: run 'modprobe zpcap'");
}

static int channel_open(struct channel *channel)
{
	int on = 1, err;

	if (channel->socket)
		return 0;
	channel->socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	if (!channel->socket)
		return socket_failure();
	if (!mnl_socket_bind(channel->socket, 0, MNL_SOCKET_AUTOPID) &&
	    !mnl_socket_setsockopt(channel->socket, NETLINK_EXT_ACK, &on, sizeof(on)) &&
	    !mnl_socket_setsockopt(channel->socket, NETLINK_CAP_ACK, &on, sizeof(on)))
		return 0;
	err = socket_failure();
	mnl_socket_close(channel->socket);
	channel->socket = NULL;
	return err;
}

void netlink_disconnect(void)
{
	if (control.socket)
		mnl_socket_close(control.socket);
	control.socket = NULL;
	control.next = NULL;
}

/* mnl_nlmsg_ok() compares the length as an int, so a huge one passes. */
static bool has_message(const struct channel *channel)
{
	return channel->next && mnl_nlmsg_ok(channel->next, channel->left) &&
	       channel->next->nlmsg_len <= (__u32)channel->left;
}

static int channel_receive(struct channel *channel, const struct nlmsghdr **message)
{
	while (!has_message(channel)) {
		struct sockaddr_nl sender = {};
		socklen_t length = sizeof(sender);

		channel->next = NULL;
		channel->left = recvfrom(mnl_socket_get_fd(channel->socket), channel->buffer,
					 sizeof(channel->buffer), 0, (struct sockaddr *)&sender,
					 &length);
		if (channel->left < 0 && errno != EINTR)
			return socket_failure();
		/* Only the kernel has port 0. */
		if (channel->left > 0 && !sender.nl_pid)
			channel->next = (const struct nlmsghdr *)channel->buffer;
	}
	*message = channel->next;
	channel->next = mnl_nlmsg_next(channel->next, &channel->left);
	return 0;
}

static void index_attributes(const struct nlmsghdr *message, size_t offset, struct reply *reply)
{
	const char *end = (const char *)message + message->nlmsg_len;
	const struct nlattr *attribute;

	*reply = (struct reply){};
	/* The loop's own end is rounded up, and so may lie beyond what was received. */
	mnl_attr_for_each(attribute, message, offset)
		if (mnl_attr_ok(attribute, end - (const char *)attribute) &&
		    mnl_attr_get_type(attribute) <= ZPCAP_A_MAX)
			reply->attribute[mnl_attr_get_type(attribute)] = attribute;
}

static bool is_a(const struct nlattr *attribute, enum mnl_attr_data_type type)
{
	return attribute && !mnl_attr_validate(attribute, type);
}

/* Both kinds of last message start with an errno, and may carry a text. */
static int final_status(const struct nlmsghdr *message)
{
	const int *status = mnl_nlmsg_get_payload(message);
	const char *text = NULL;
	struct reply extra;
	int code;

	if (mnl_nlmsg_get_payload_len(message) < sizeof(*status) || *status < -LARGEST_ERRNO)
		return fail(EBADMSG, "the kernel's answer over netlink has no valid status");
	code = -*status;
	if (code <= 0)
		return 0;
	index_attributes(message, message->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) :
			 sizeof(*status), &extra);
	if (is_a(extra.attribute[NLMSGERR_ATTR_MSG], MNL_TYPE_NUL_STRING))
		text = mnl_attr_get_str(extra.attribute[NLMSGERR_ATTR_MSG]);
	if (text && starts_with(text, ZPCAP_GENL_NAME ": "))
		text += strlen(ZPCAP_GENL_NAME ": ");

	if (code == EPERM)
		return fail(code, "permission denied: this needs CAP_SYS_ADMIN on the host; %s",
			    "run it as root, outside any user namespace");
	/* The module explains its refusals, so this one is netlink's: no such family. */
	if (code == ENOENT && !text)
		return not_loaded();
	if (!text)
		return fail(code, "the kernel refused: %s", strerror(code));
	return code == EINVAL || code == ERANGE ? refuse("%s", text) : fail(code, "%s", text);
}

int netlink_next_reply(struct reply *reply)
{
	const struct nlmsghdr *message = NULL;

	do {
		int err = channel_receive(&control, &message);

		if (err || !message)
			return err;
	} while (message->nlmsg_seq != control.sequence);

	if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
		return final_status(message);
	index_attributes(message, GENL_HDRLEN, reply);
	return 1;
}

static struct nlmsghdr *start_message(char *buffer, __u8 command, __u16 flags)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

	message->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	header->cmd = command;
	header->version = ZPCAP_GENL_VERSION;
	return message;
}

static int send_message(struct nlmsghdr *message, __u16 family)
{
	int err = channel_open(&control);

	if (err)
		return err;
	message->nlmsg_type = family;
	message->nlmsg_seq = ++control.sequence;
	if (mnl_socket_sendto(control.socket, message, message->nlmsg_len) < 0)
		return socket_failure();
	return 0;
}

static __u32 find_event_group(const struct nlattr *groups)
{
	const struct nlattr *group, *field;

	mnl_attr_for_each_nested(group, groups) {
		bool wanted = false;
		__u32 id = 0;

		mnl_attr_for_each_nested(field, group) {
			if (mnl_attr_get_type(field) == CTRL_ATTR_MCAST_GRP_ID &&
			    is_a(field, MNL_TYPE_U32))
				id = mnl_attr_get_u32(field);
			if (mnl_attr_get_type(field) == CTRL_ATTR_MCAST_GRP_NAME &&
			    is_a(field, MNL_TYPE_NUL_STRING))
				wanted = !strcmp(mnl_attr_get_str(field), ZPCAP_GENL_EVENTS);
		}
		if (wanted)
			return id;
	}
	return 0;
}

int netlink_family(void)
{
	char buffer[REQUEST_BYTES] __aligned(NLMSG_ALIGNTO) = {};
	struct nlmsghdr *message = start_message(buffer, CTRL_CMD_GETFAMILY, 0);
	struct reply reply = {};
	int family = 0, err;

	mnl_attr_put_strz(message, CTRL_ATTR_FAMILY_NAME, ZPCAP_GENL_NAME);
	err = send_message(message, GENL_ID_CTRL);
	if (err)
		return err;
	while ((err = netlink_next_reply(&reply)) > 0) {
		if (is_a(reply.attribute[CTRL_ATTR_FAMILY_ID], MNL_TYPE_U16))
			family = mnl_attr_get_u16(reply.attribute[CTRL_ATTR_FAMILY_ID]);
		if (is_a(reply.attribute[CTRL_ATTR_MAXATTR], MNL_TYPE_U32))
			last_attribute = mnl_attr_get_u32(reply.attribute[CTRL_ATTR_MAXATTR]);
		if (reply.attribute[CTRL_ATTR_MCAST_GROUPS])
			event_group = find_event_group(reply.attribute[CTRL_ATTR_MCAST_GROUPS]);
	}
	return err ?: family ?: not_loaded();
}

bool netlink_knows(enum zpcap_attr attribute)
{
	return attribute <= last_attribute;
}

struct nlmsghdr *netlink_request(enum zpcap_cmd command, __u16 flags)
{
	memset(request_buffer, 0, sizeof(request_buffer));
	request = start_message(request_buffer, command, flags);
	return request;
}

int netlink_send(void)
{
	/* After a reload, the old number may be another family's. */
	int family = netlink_family();

	return family < 0 ? family : send_message(request, family);
}

int netlink_command(void)
{
	struct reply ignored;
	int err = netlink_send();

	if (err)
		return err;
	do {
		err = netlink_next_reply(&ignored);
	} while (err > 0);
	return err;
}

static int join(__u32 group)
{
	if (mnl_socket_setsockopt(events.socket, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group)))
		return socket_failure();
	return 0;
}

int netlink_subscribe(void)
{
	const struct timeval patience = { .tv_sec = 1 };
	int queue = EVENT_QUEUE_BYTES, fd;
	/* The controller's group, which has its number, tells of the module's unloading. */
	int err = channel_open(&events) ?: join(GENL_ID_CTRL);

	if (err)
		return err;
	fd = mnl_socket_get_fd(events.socket);
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &queue, sizeof(queue)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &queue, sizeof(queue));
	if (setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)))
		return socket_failure();
	event_family = netlink_family();
	return event_family < 0 ? event_family : join(event_group);
}

int netlink_next_event(struct reply *event)
{
	for (;;) {
		const struct nlmsghdr *message = NULL;
		int err = channel_receive(&events, &message);

		if (message && message->nlmsg_type == event_family) {
			index_attributes(message, GENL_HDRLEN, event);
			return 0;
		}
		/* Some family came or went, or that news may have been lost. */
		if (netlink_family() != event_family)
			return fail(ENODEV, "the zpcap module was unloaded: load it and start again");
		if (err)
			return err;
	}
}
