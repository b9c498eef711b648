// SPDX-License-Identifier: GPL-2.0
/* The commands. The protocol is described in include/uapi/zpcap.h. */

#include <linux/module.h>
#include <net/genetlink.h>

#include "age/age.h"
#include "compat/kernel.h"
#include "control/message.h"
#include "control/netlink.h"
#include "control/parameter.h"
#include "control/state.h"
#include "control/stats.h"
#include "control/track.h"
#include "core/pause.h"

static struct genl_family family;

static const struct nla_policy policy[ZPCAP_A_MAX + 1] = {
	[ZPCAP_A_ID] = { .type = NLA_U64 },
	[ZPCAP_A_CAP] = { .type = NLA_U64 },
	[ZPCAP_A_CACHE_MAX] = { .type = NLA_U64 },
	[ZPCAP_A_TOTAL_MAX] = { .type = NLA_U64 },
	[ZPCAP_A_MODE] = { .type = NLA_U32 },
	[ZPCAP_A_SWAPPINESS] = { .type = NLA_U32 },
	[ZPCAP_A_MINPERM] = { .type = NLA_U32 },
	[ZPCAP_A_MAXPERM] = { .type = NLA_U32 },
	[ZPCAP_A_REPAGE] = { .type = NLA_U32 },
	[ZPCAP_A_IDLE_MAX] = { .type = NLA_U32 },
	[ZPCAP_A_PAUSE_SECONDS] = { .type = NLA_U32 },
	[ZPCAP_A_HOLD_SECONDS] = { .type = NLA_U32 },
	[ZPCAP_A_ORIGIN] = { .type = NLA_U32 },
	[ZPCAP_A_RESET] = { .type = NLA_FLAG },
	[ZPCAP_A_CHECK] = { .type = NLA_FLAG },
	[ZPCAP_A_TUNABLE_NAME] = { .type = NLA_NUL_STRING, .len = NAME_MAX },
	[ZPCAP_A_TUNABLE_VALUE] = { .type = NLA_NUL_STRING, .len = NAME_MAX },
};

static int refuse(struct genl_info *info, int err, const char *why)
{
	if (err && info->extack)
		info->extack->_msg = why;
	return err;
}

#define NEEDS_ADMIN	BIT(0)
#define NEEDS_ID	BIT(1)

static int admit(struct sk_buff *skb, struct genl_info *info, unsigned int needs)
{
	if (needs & NEEDS_ADMIN && !netlink_capable(skb, CAP_SYS_ADMIN))
		return refuse(info, -EPERM,
			      "this needs CAP_SYS_ADMIN in the initial user namespace");
	if (needs & NEEDS_ID && !info->attrs[ZPCAP_A_ID])
		return refuse(info, -EINVAL, "the cgroup's id is missing");
	return 0;
}

static u64 get_u64(const struct genl_info *info, enum zpcap_attr type)
{
	return info->attrs[type] ? nla_get_u64(info->attrs[type]) : 0;
}

static u32 get_u32(const struct genl_info *info, enum zpcap_attr type)
{
	return info->attrs[type] ? nla_get_u32(info->attrs[type]) : 0;
}

static int set(struct sk_buff *skb, struct genl_info *info)
{
	struct zpcap_request request = {
		.limits = {
			.bytes = {
				[ZPCAP_CAP] = get_u64(info, ZPCAP_A_CAP),
				[ZPCAP_CACHE_MAX] = get_u64(info, ZPCAP_A_CACHE_MAX),
				[ZPCAP_TOTAL_MAX] = get_u64(info, ZPCAP_A_TOTAL_MAX),
			},
			.mode = get_u32(info, ZPCAP_A_MODE),
			.origin = get_u32(info, ZPCAP_A_ORIGIN),
			.swappiness = get_u32(info, ZPCAP_A_SWAPPINESS),
			.minperm = get_u32(info, ZPCAP_A_MINPERM),
			.maxperm = get_u32(info, ZPCAP_A_MAXPERM),
			.repage = get_u32(info, ZPCAP_A_REPAGE),
			.idle_max = get_u32(info, ZPCAP_A_IDLE_MAX),
		},
		.reset = info->attrs[ZPCAP_A_RESET],
		.check_only = info->attrs[ZPCAP_A_CHECK],
	};
	int type, err = admit(skb, info, NEEDS_ADMIN | NEEDS_ID);
	struct cgroup *cgroup;

	if (err)
		return err;
	for (type = 0; type <= ZPCAP_A_MAX; type++)
		__assign_bit(type, &request.given, info->attrs[type]);

	cgroup = cgroup_get_from_id(get_u64(info, ZPCAP_A_ID));
	if (IS_ERR_OR_NULL(cgroup))
		return refuse(info, -ENOENT, "no such cgroup");
	err = zpcap_control_set(cgroup, &request);
	cgroup_put(cgroup);
	return refuse(info, err, request.why);
}

static int unset(struct sk_buff *skb, struct genl_info *info)
{
	int err = admit(skb, info, NEEDS_ADMIN | NEEDS_ID);
	const char *why = NULL;

	if (err)
		return err;
	if (get_u32(info, ZPCAP_A_ORIGIN) > ZPCAP_ORIGIN_CONFIG)
		return refuse(info, -EINVAL, "the origin must be manual or config");
	err = zpcap_control_unset(get_u64(info, ZPCAP_A_ID), get_u32(info, ZPCAP_A_ORIGIN), &why);
	return refuse(info, err, why);
}

static int pause_or_resume(struct sk_buff *skb, struct genl_info *info)
{
	u32 seconds = get_u32(info, ZPCAP_A_PAUSE_SECONDS);
	int err = admit(skb, info, NEEDS_ADMIN);

	if (err)
		return err;
	if (info->attrs[ZPCAP_A_PAUSE_SECONDS] && (!seconds || seconds > ZPCAP_MAX_PAUSE))
		return refuse(info, -EINVAL, "a pause must last from a second to 30 days");
	mutex_lock(&zpcap_lock);
	if (info->genlhdr->cmd == ZPCAP_CMD_PAUSE)
		zpcap_pause(seconds);
	else
		zpcap_resume();
	mutex_unlock(&zpcap_lock);
	return 0;
}

static int set_hold(struct sk_buff *skb, struct genl_info *info)
{
	int err = admit(skb, info, NEEDS_ADMIN | NEEDS_ID);
	const char *why = NULL;

	if (err)
		return err;
	if (!info->attrs[ZPCAP_A_HOLD_SECONDS])
		return refuse(info, -EINVAL, "a hold needs a time");
	err = zpcap_control_hold(get_u64(info, ZPCAP_A_ID), get_u32(info, ZPCAP_A_HOLD_SECONDS), &why);
	return refuse(info, err, why);
}

static int begin_reply(struct zpcap_message *reply, struct genl_info *info, size_t size)
{
	*reply = (struct zpcap_message){ .skb = genlmsg_new(size, GFP_KERNEL) };
	if (!reply->skb)
		return refuse(info, -ENOMEM, "out of memory");
	return zpcap_message_begin(reply, &family, info->snd_portid, info->snd_seq, 0,
				   info->genlhdr->cmd);
}

static int send_reply(struct zpcap_message *reply, struct genl_info *info, int err)
{
	if (!zpcap_message_end(reply, err))
		return genlmsg_reply(reply->skb, info);
	nlmsg_free(reply->skb);
	return err;
}

static int begin_dumped(struct zpcap_message *message, struct sk_buff *skb,
			struct netlink_callback *dump, enum zpcap_cmd cmd)
{
	message->skb = skb;
	return zpcap_message_begin(message, &family, NETLINK_CB(dump->skb).portid,
				   dump->nlh->nlmsg_seq, NLM_F_MULTI, cmd);
}

/* Other users get the planner's last sums, so that they cannot keep it from the lock. */
static void refresh(struct zpcap_group *root)
{
	if (!ns_capable_noaudit(&init_user_ns, CAP_SYS_ADMIN))
		return;
	/* A removed cgroup is not listed, even before the planner has noticed. */
	if (root == &zpcap_host) {
		zpcap_control_drop_removed();
		zpcap_memcg_flush(NULL);
	}
	zpcap_state_refresh(root);
}

static int get(struct sk_buff *skb, struct genl_info *info)
{
	int err = admit(skb, info, NEEDS_ID);
	struct zpcap_group *group;
	struct zpcap_message reply;

	if (err)
		return err;
	err = begin_reply(&reply, info, ZPCAP_GROUP_SIZE);
	if (err)
		return send_reply(&reply, info, err);

	mutex_lock(&zpcap_lock);
	group = zpcap_group_by_id(get_u64(info, ZPCAP_A_ID));
	if (group) {
		refresh(group);
		err = zpcap_message_put_group(reply.skb, group);
	} else {
		err = refuse(info, -ENOENT, "this cgroup is not tracked");
	}
	mutex_unlock(&zpcap_lock);
	return send_reply(&reply, info, err);
}

/* A dump that is not finished keeps the module loaded until its socket is read. */
static int dump_result(const struct sk_buff *skb, int err)
{
	return err == -EMSGSIZE && skb->len ? skb->len : err;
}

static int start_groups(struct netlink_callback *dump)
{
	dump->min_dump_alloc = nlmsg_total_size(genlmsg_total_size(ZPCAP_GROUP_SIZE));
	dump->args[0] = ZPCAP_FIRST_SLOT;
	mutex_lock(&zpcap_lock);
	refresh(&zpcap_host);
	mutex_unlock(&zpcap_lock);
	return 0;
}

static int dump_groups(struct sk_buff *skb, struct netlink_callback *dump)
{
	struct zpcap_message message;
	int err = 0;

	mutex_lock(&zpcap_lock);
	for (; dump->args[0] < ZPCAP_NR_SLOTS; dump->args[0]++) {
		struct zpcap_group *group = zpcap_group_at(dump->args[0]);

		if (!group || !group->cgroup)
			continue;
		err = begin_dumped(&message, skb, dump, ZPCAP_CMD_GET) ?:
		      zpcap_message_put_group(skb, group);
		err = zpcap_message_end(&message, err);
		if (err)
			break;
	}
	mutex_unlock(&zpcap_lock);
	return dump_result(skb, err);
}

static int get_host(struct sk_buff *skb, struct genl_info *info)
{
	struct zpcap_host_stats stats;
	struct zpcap_message reply;

	mutex_lock(&zpcap_lock);
	zpcap_stats_fill_host(&stats);
	mutex_unlock(&zpcap_lock);
	return send_reply(&reply, info, begin_reply(&reply, info, NLMSG_DEFAULT_SIZE) ?:
			  nla_put(reply.skb, ZPCAP_A_HOST_STATS, sizeof(stats), &stats) ?:
			  nla_put_string(reply.skb, ZPCAP_A_VERSION, ZPCAP_VERSION));
}

static int sample_idle(struct sk_buff *skb, struct genl_info *info)
{
	int err = admit(skb, info, NEEDS_ADMIN | NEEDS_ID);
	struct zpcap_idle idle = {};
	struct zpcap_message reply;

	if (err)
		return err;
	err = zpcap_idle_sample(get_u64(info, ZPCAP_A_ID), info->attrs[ZPCAP_A_RESET], &idle);
	if (err)
		return refuse(info, err, err == -ENOENT ? "this cgroup is not tracked" :
							  "the sample could not be taken");
	return send_reply(&reply, info, begin_reply(&reply, info, NLMSG_DEFAULT_SIZE) ?:
			  nla_put(reply.skb, ZPCAP_A_IDLE, sizeof(idle), &idle));
}

static int put_value(struct sk_buff *skb, enum zpcap_attr type,
		     const struct zpcap_tunable *tunable, unsigned int value)
{
	char text[ZPCAP_TUNABLE_LEN];

	zpcap_tunable_format(tunable, value, text);
	return nla_put_string(skb, type, text);
}

static int put_range(struct sk_buff *skb, const struct zpcap_tunable *tunable)
{
	if (tunable->choices)
		return nla_put_string(skb, ZPCAP_A_TUNABLE_CHOICES, tunable->choices);
	return nla_put_u32(skb, ZPCAP_A_TUNABLE_MIN, tunable->min) ?:
	       nla_put_u32(skb, ZPCAP_A_TUNABLE_MAX, tunable->max);
}

static int put_tunable(struct sk_buff *skb, const struct zpcap_tunable *tunable)
{
	return nla_put_string(skb, ZPCAP_A_TUNABLE_NAME, tunable->name) ?:
	       put_value(skb, ZPCAP_A_TUNABLE_VALUE, tunable, zpcap_tunable_value(tunable)) ?:
	       put_value(skb, ZPCAP_A_TUNABLE_DEFAULT, tunable, tunable->standard) ?:
	       put_value(skb, ZPCAP_A_TUNABLE_BOOT, tunable, tunable->boot) ?:
	       put_range(skb, tunable) ?:
	       nla_put_string(skb, ZPCAP_A_TUNABLE_UNIT, tunable->unit) ?:
	       nla_put_string(skb, ZPCAP_A_TUNABLE_HELP, tunable->help) ?:
	       (tunable->load_only ? nla_put_flag(skb, ZPCAP_A_TUNABLE_LOAD_ONLY) : 0);
}

static int dump_tunables(struct sk_buff *skb, struct netlink_callback *dump)
{
	struct zpcap_message message;
	int err = 0;

	for (; dump->args[0] < ZPCAP_NR_TUNABLES; dump->args[0]++) {
		err = begin_dumped(&message, skb, dump, ZPCAP_CMD_GET_TUNABLE) ?:
		      put_tunable(skb, &zpcap_tunables[dump->args[0]]);
		err = zpcap_message_end(&message, err);
		if (err)
			break;
	}
	return dump_result(skb, err);
}

static int set_tunable(struct sk_buff *skb, struct genl_info *info)
{
	const struct nlattr *name = info->attrs[ZPCAP_A_TUNABLE_NAME];
	const struct nlattr *value = info->attrs[ZPCAP_A_TUNABLE_VALUE];
	int err = admit(skb, info, NEEDS_ADMIN);
	const char *why = NULL;

	if (err)
		return err;
	if (!name || !value)
		return refuse(info, -EINVAL, "the tunable's name or value is missing");
	err = zpcap_tunable_set(nla_data(name), nla_data(value), info->attrs[ZPCAP_A_CHECK], &why);
	return refuse(info, err, why);
}

static const struct genl_ops operations[] = {
	{ .cmd = ZPCAP_CMD_SET, .doit = set },
	{ .cmd = ZPCAP_CMD_UNSET, .doit = unset },
	{ .cmd = ZPCAP_CMD_GET, .doit = get, .start = start_groups, .dumpit = dump_groups },
	{ .cmd = ZPCAP_CMD_GET_HOST, .doit = get_host },
	{ .cmd = ZPCAP_CMD_SAMPLE_IDLE, .doit = sample_idle },
	{ .cmd = ZPCAP_CMD_GET_TUNABLE, .dumpit = dump_tunables },
	{ .cmd = ZPCAP_CMD_SET_TUNABLE, .doit = set_tunable },
	{ .cmd = ZPCAP_CMD_PAUSE, .doit = pause_or_resume },
	{ .cmd = ZPCAP_CMD_RESUME, .doit = pause_or_resume },
	{ .cmd = ZPCAP_CMD_HOLD, .doit = set_hold },
};

static const struct genl_multicast_group multicast_groups[] = {
	{ .name = ZPCAP_GENL_EVENTS },
};

/* It is absent from other network namespaces, so containers learn no host paths. */
static struct genl_family family = {
	.name = ZPCAP_GENL_NAME,
	.version = ZPCAP_GENL_VERSION,
	.maxattr = ZPCAP_A_MAX,
	.policy = policy,
	.parallel_ops = true,
	.module = THIS_MODULE,
	.ops = operations,
	.n_ops = ARRAY_SIZE(operations),
	.mcgrps = multicast_groups,
	.n_mcgrps = ARRAY_SIZE(multicast_groups),
};

int __init zpcap_netlink_init(void)
{
	int err = genl_register_family(&family);

	BUILD_BUG_ON(ZPCAP_A_MAX >= BITS_PER_LONG);
	if (err)
		pr_err("cannot register with generic netlink (error %d)\n", err);
	else
		zpcap_message_events_to(&family);
	return err;
}

/* Waits for the commands that are under way. */
void zpcap_netlink_exit(void)
{
	zpcap_message_events_to(NULL);
	genl_unregister_family(&family);
}
