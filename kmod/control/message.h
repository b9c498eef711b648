/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_MESSAGE_H
#define ZPCAP_MESSAGE_H

#include <net/genetlink.h>

#include "core/group.h"

/* Room for one group's attributes, with the longest path. */
#define ZPCAP_GROUP_SIZE	(PATH_MAX + sizeof(struct zpcap_stats) + 64)

/* A message being built. */
struct zpcap_message {
	struct sk_buff *skb;
	struct genlmsghdr *header;
};

int zpcap_message_begin(struct zpcap_message *message, const struct genl_family *family,
			u32 portid, u32 seq, int flags, enum zpcap_cmd cmd);
int zpcap_message_end(struct zpcap_message *message, int err);
int zpcap_message_put_group(struct sk_buff *skb, struct zpcap_group *group);

void zpcap_message_events_to(struct genl_family *family);
void zpcap_message_event(struct zpcap_group *group, enum zpcap_state old_state);

#endif
