/* SPDX-License-Identifier: GPL-2.0 */
/* Generic netlink transport for client.c: framing, acknowledgements and error texts. */
#ifndef ZPCAPCTL_NETLINK_H
#define ZPCAPCTL_NETLINK_H

#include <stdbool.h>
#include <libmnl/libmnl.h>

#include <uapi/zpcap.h>

/* One message's attributes, by type. They last until the next call here. */
struct reply {
	const struct nlattr *attribute[ZPCAP_A_MAX + 1];
};

/* Looks the module up. Returns its family's number. */
int netlink_family(void);

/* Whether the module that was last looked up is new enough for an attribute. */
bool netlink_knows(enum zpcap_attr attribute);

/* Starts the one request under way. Add its attributes, then call netlink_send(). */
struct nlmsghdr *netlink_request(enum zpcap_cmd command, __u16 flags);
int netlink_send(void);

/* 1 with a reply, 0 after the last. Call it until it returns 0 or an error. */
int netlink_next_reply(struct reply *reply);

/* Sends the request and waits for its acknowledgement. */
int netlink_command(void);

/* For a child of fork(), which must not share the socket. The next request opens another. */
void netlink_disconnect(void);

int netlink_subscribe(void);

/* -EAGAIN after a second with none. */
int netlink_next_event(struct reply *event);

#endif
