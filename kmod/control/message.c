// SPDX-License-Identifier: GPL-2.0
/* Builds netlink messages, and sends the events. */

#include "control/message.h"
#include "control/stats.h"

/* Under zpcap_lock. */
static struct genl_family *event_family;
static char path[PATH_MAX];

int zpcap_message_begin(struct zpcap_message *message, const struct genl_family *family,
			u32 portid, u32 seq, int flags, enum zpcap_cmd cmd)
{
	u8 *payload = genlmsg_put(message->skb, portid, seq, family, flags, cmd);

	message->header = payload ? (struct genlmsghdr *)(payload - GENL_HDRLEN) : NULL;
	return payload ? 0 : -EMSGSIZE;
}

/* Completes the message, or takes it back if building it gave @err. */
int zpcap_message_end(struct zpcap_message *message, int err)
{
	if (message->header && err)
		genlmsg_cancel(message->skb, genlmsg_data(message->header));
	else if (message->header)
		genlmsg_end(message->skb, genlmsg_data(message->header));
	return err;
}

int zpcap_message_put_group(struct sk_buff *skb, struct zpcap_group *group)
{
	struct zpcap_stats stats;

	lockdep_assert_held(&zpcap_lock);

	/* A path that is too long comes out cut short. */
	path[0] = '\0';
	cgroup_path(group->cgroup, path, sizeof(path));
	zpcap_stats_fill(&stats, group);
	return nla_put_string(skb, ZPCAP_A_PATH, path) ?:
	       nla_put(skb, ZPCAP_A_STATS, sizeof(stats), &stats);
}

/* Events go to the listeners of a registered @family; with NULL, nowhere. */
void zpcap_message_events_to(struct genl_family *family)
{
	mutex_lock(&zpcap_lock);
	event_family = family;
	mutex_unlock(&zpcap_lock);
}

static int put_event(struct zpcap_message *event, struct zpcap_group *group,
		     enum zpcap_state old_state)
{
	return zpcap_message_begin(event, event_family, 0, 0, 0, ZPCAP_CMD_EVENT) ?:
	       zpcap_message_put_group(event->skb, group) ?:
	       nla_put_u32(event->skb, ZPCAP_A_OLD_STATE, old_state);
}

/* The planner must not wait for memory, so an event can be lost for want of it. */
void zpcap_message_event(struct zpcap_group *group, enum zpcap_state old_state)
{
	struct zpcap_message event = {};

	if (!event_family || !genl_has_listeners(event_family, &init_net, 0))
		return;
	event.skb = genlmsg_new(ZPCAP_GROUP_SIZE, GFP_NOWAIT | __GFP_NOWARN);
	if (event.skb && !zpcap_message_end(&event, put_event(&event, group, old_state))) {
		genlmsg_multicast(event_family, event.skb, 0, 0, GFP_NOWAIT | __GFP_NOWARN);
		return;
	}
	nlmsg_free(event.skb);
	genl_set_err(event_family, &init_net, 0, 0, -ENOBUFS);
}
