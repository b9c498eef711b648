/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stands in for the socket under lib/netlink.c, and answers with any bytes. Link with
 * --wrap=recvfrom,--wrap=setsockopt.
 */
#ifndef FAKE_SOCKET_H
#define FAKE_SOCKET_H

#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <linux/genetlink.h>
#include <sanitizer/asan_interface.h>

#include "lib/netlink.h"

#define FAKE_FAMILY 32

static struct {
	/* Datagrams, each after its length in two bytes. Then the socket fails. */
	const __u8 *bytes;
	size_t length;
	bool answers_lookups;	/* else a lookup finds the module, and takes none of those */
	bool is_lookup;
	__u32 sequence;
} fake_socket;

struct mnl_socket *mnl_socket_open2(int bus, int flags)
{
	return (struct mnl_socket *)&fake_socket;
}

int mnl_socket_bind(struct mnl_socket *socket, unsigned int groups, pid_t pid)
{
	return 0;
}

int mnl_socket_setsockopt(const struct mnl_socket *socket, int type, void *value, socklen_t length)
{
	return 0;
}

int mnl_socket_get_fd(const struct mnl_socket *socket)
{
	return -1;
}

int mnl_socket_close(struct mnl_socket *socket)
{
	return 0;
}

ssize_t mnl_socket_sendto(const struct mnl_socket *socket, const void *request, size_t length)
{
	const struct nlmsghdr *message = request;

	fake_socket.sequence = message->nlmsg_seq;
	fake_socket.is_lookup = message->nlmsg_type == GENL_ID_CTRL;
	return length;
}

int fake_setsockopt(int fd, int level, int name, const void *value, socklen_t length)
	__asm__("__wrap_setsockopt");

int fake_setsockopt(int fd, int level, int name, const void *value, socklen_t length)
{
	return 0;
}

static inline size_t fake_lookup(char *buffer)
{
	struct nlmsghdr *family = mnl_nlmsg_put_header(buffer), *done;

	family->nlmsg_type = GENL_ID_CTRL;
	mnl_nlmsg_put_extra_header(family, GENL_HDRLEN);
	mnl_attr_put_u16(family, CTRL_ATTR_FAMILY_ID, FAKE_FAMILY);
	mnl_attr_put_u32(family, CTRL_ATTR_MAXATTR, ZPCAP_A_MAX);
	done = mnl_nlmsg_put_header(buffer + family->nlmsg_len);
	done->nlmsg_type = NLMSG_ERROR;
	mnl_nlmsg_put_extra_header(done, sizeof(struct nlmsgerr));
	fake_socket.is_lookup = false;
	return family->nlmsg_len + done->nlmsg_len;
}

static inline ssize_t fake_datagram(char *buffer, size_t room)
{
	size_t length;

	if (fake_socket.length < 2) {
		errno = EIO;
		return -1;
	}
	length = MIN(fake_socket.bytes[0] | fake_socket.bytes[1] << 8U, (int)fake_socket.length - 2);
	memcpy(buffer, fake_socket.bytes + 2, MIN(length, room));
	fake_socket.bytes += 2 + length;
	fake_socket.length -= 2 + length;
	return MIN(length, room);
}

/* Makes each message an answer to the last request. */
static inline void fake_number_messages(char *buffer, size_t length)
{
	for (size_t at = 0; at + NLMSG_HDRLEN <= length;) {
		struct nlmsghdr *message = (struct nlmsghdr *)(buffer + at);

		message->nlmsg_seq = fake_socket.sequence;
		at += NLMSG_ALIGN(MIN(MAX(message->nlmsg_len, 1U), length));
	}
}

ssize_t fake_recvfrom(int fd, char *buffer, size_t room, int flags, struct sockaddr *sender,
		      socklen_t *sender_length) __asm__("__wrap_recvfrom");

ssize_t fake_recvfrom(int fd, char *buffer, size_t room, int flags, struct sockaddr *sender,
		      socklen_t *sender_length)
{
	ssize_t length;

	ASAN_UNPOISON_MEMORY_REGION(buffer, room);
	length = fake_socket.is_lookup && !fake_socket.answers_lookups ? (ssize_t)fake_lookup(buffer) :
									 fake_datagram(buffer, room);
	if (length < 0)
		return length;
	fake_number_messages(buffer, length);
	/* So that a read past the datagram is seen. */
	ASAN_POISON_MEMORY_REGION(buffer + length, room - length);
	return length;
}

#endif
