// SPDX-License-Identifier: GPL-2.0
/* Many callers at once, bad messages, and callers without the privilege. */
#include <linux/capability.h>
#include <linux/genetlink.h>
#include <sched.h>
#include <sys/syscall.h>

#include "lib/test.h"
#include "lib/witness.h"

#define CALLERS		4
#define CALLS		3
#define RANDOM_MESSAGES	1000
#define NOBODY		65534
#define GAP_PARAMETER	"/sys/module/zpcap/parameters/gap_ms"

/* Each caller sets a pair of values that belong together, so a torn update shows. */
static long call_zpcapctl(struct region *none, long caller)
{
	long failures = 0;

	for (int i = 0; i < CALLS; i++) {
		failures += !!shell("zpcapctl set " TEST_CGROUP "/common %ldM --swappiness %ld",
				    caller + 1, caller + 1);
		failures += !!shell("zpcapctl set " TEST_CGROUP "/own%ld 1M", caller);
		failures += !!shell("zpcapctl stat --json >/dev/null");
		failures += !!shell("zpcapctl unset " TEST_CGROUP "/own%ld", caller);
	}
	return failures;
}

static bool torn(const struct cgroup *cgroup)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	return stats.cap_bytes != MIB(stats.swappiness);
}

ZPCAP_TEST(concurrent_zpcapctl, 120)
{
	struct witness *witness = witness_start("witness");
	struct cgroup *common = cgroup_create("common");
	struct worker *callers[CALLERS];
	unsigned int tracked;

	ASSERT_EQ(0, ZPCAP_SET(common, { ZPCAP_A_CAP, MIB(100) }, { ZPCAP_A_SWAPPINESS, 100 }));
	tracked = zpcap_host().cgroups;
	for (int i = 0; i < CALLERS; i++)
		callers[i] = worker_start(cgroup_create(text("own%d", i)));
	for (int i = 0; i < CALLERS; i++)
		worker_begin(callers[i], call_zpcapctl, NULL, i);
	EXPECT_TRUE(HOLDS_FOR(!torn(common), 2));
	for (int i = 0; i < CALLERS; i++)
		EXPECT_EQ(0, worker_wait(callers[i]));

	EXPECT_FALSE(torn(common));
	EXPECT_BETWEEN(zpcap_get(common).cap_bytes, MIB(1), MIB(CALLERS));
	EXPECT_EQ(tracked, zpcap_host().cgroups);
	EXPECT_TRUE(witness_survived(witness));
}

/* A good SET, but for one attribute. */
static const struct flaw {
	const char *name;
	int type, length;
	uint64_t value;
	int claimed_length;	/* in the attribute's header, if not the truth */
} flaws[] = {
	{ "an empty cap", ZPCAP_A_CAP, 0 },
	{ "a short cap", ZPCAP_A_CAP, 4, MIB(8) },
	{ "a short id", ZPCAP_A_ID, 2, 1 },
	{ "a long mode", ZPCAP_A_MODE, 8 },
	{ "a flag with a value", ZPCAP_A_RESET, 4, 1 },
	{ "an unknown attribute", ZPCAP_A_MAX + 1, 4 },
	{ "attribute zero", ZPCAP_A_UNSPEC, 4 },
	{ "a length past the end", ZPCAP_A_CACHE_MAX, 8, MIB(8), 4000 },
	{ "a length under the header's", ZPCAP_A_CACHE_MAX, 8, MIB(8), 2 },
	{ "a cap of zero", ZPCAP_A_CAP, 8, 0 },
	{ "a tiny cache limit", ZPCAP_A_CACHE_MAX, 8, 1 },
	{ "an unknown mode", ZPCAP_A_MODE, 4, 2 },
	{ "an unknown origin", ZPCAP_A_ORIGIN, 4, ~0U },
	{ "swappiness 201", ZPCAP_A_SWAPPINESS, 4, 201 },
	{ "minperm above maxperm", ZPCAP_A_MINPERM, 4, 99 },
	{ "maxperm 101", ZPCAP_A_MAXPERM, 4, 101 },
	{ "repage 2", ZPCAP_A_REPAGE, 4, 2 },
};

static int send_flawed(const struct cgroup *cgroup, const struct flaw *flaw)
{
	struct nlmsghdr *message = zpcap_message(ZPCAP_CMD_SET);
	struct nlattr *last;

	mnl_attr_put_u64(message, ZPCAP_A_ID, cgroup->id);
	mnl_attr_put_u64(message, ZPCAP_A_CAP, MIB(64));
	last = mnl_nlmsg_get_payload_tail(message);
	mnl_attr_put(message, flaw->type, flaw->length, &flaw->value);
	if (flaw->claimed_length)
		last->nla_len = flaw->claimed_length;
	return zpcap_send(message, NULL);
}

/* Half are aimed at @decoy. Eight random bytes name no other cgroup. */
static int send_random(const struct cgroup *decoy, uint64_t *random)
{
	static const int lengths[] = { 0, 1, 4, 4, 4, 8, 8, 13, 300 };
	struct nlmsghdr *message = zpcap_message(random_next(random) % (ZPCAP_CMD_RESUME + 3));
	uint64_t payload[40];

	if (random_next(random) % 2)
		mnl_attr_put_u64(message, ZPCAP_A_ID, decoy->id);
	if (random_next(random) % 8 == 0)
		message->nlmsg_flags |= NLM_F_DUMP;
	for (int left = (int)(random_next(random) % 4); left; left--) {
		int type = (int)(random_next(random) % (ZPCAP_A_MAX + 3));

		for (int i = 0; i < ARRAY_SIZE(payload); i++)
			payload[i] = random_next(random);
		if (type != ZPCAP_A_ID)
			payload[0] >>= random_next(random) % 64;
		mnl_attr_put(message, type, lengths[random_next(random) % ARRAY_SIZE(lengths)],
			     payload);
	}
	if (random_next(random) % 8 == 0)
		message->nlmsg_len -= random_next(random) % (GENL_HDRLEN + 1);
	return zpcap_send(message, NULL);
}

static bool same_limits(const struct zpcap_stats *before, const struct cgroup *cgroup)
{
	struct zpcap_stats after = zpcap_get(cgroup);

	return !memcmp(before, &after, offsetof(struct zpcap_stats, gap_ms));
}

ZPCAP_TEST(malformed_messages, 120)
{
	static const enum zpcap_cmd need_arguments[] = {
		ZPCAP_CMD_SET, ZPCAP_CMD_UNSET, ZPCAP_CMD_GET, ZPCAP_CMD_SAMPLE_IDLE,
		ZPCAP_CMD_SET_TUNABLE,
	};
	struct witness *witness = witness_start("witness");
	struct cgroup *decoy = cgroup_create("decoy");
	struct zpcap_stats before = zpcap_get(witness->cgroup);
	uint64_t random = 1;
	int accepted = 0;

	for (const struct flaw *flaw = flaws; flaw < flaws + ARRAY_SIZE(flaws); flaw++) {
		EXPECT_GT(0, send_flawed(witness->cgroup, flaw))
			TH_LOG("%s was accepted", flaw->name);
		EXPECT_STRNE("", zpcap_error())
			TH_LOG("%s got no error text", flaw->name);
	}
	for (int i = 0; i < ARRAY_SIZE(need_arguments); i++)
		EXPECT_EQ(-EINVAL, zpcap_send(zpcap_message(need_arguments[i]), NULL));
	EXPECT_EQ(-EOPNOTSUPP, zpcap_send(zpcap_message(ZPCAP_CMD_EVENT), NULL));
	EXPECT_EQ(-EOPNOTSUPP, zpcap_send(zpcap_message(255), NULL));

	for (int i = 0; i < RANDOM_MESSAGES; i++)
		accepted += !send_random(decoy, &random);
	ASSERT_EQ(0, zpcap_send(zpcap_message(ZPCAP_CMD_RESUME), NULL));
	/* Some get past the first checks, and most do not. */
	EXPECT_BETWEEN(accepted, 1, RANDOM_MESSAGES / 2);

	EXPECT_TRUE(same_limits(&before, witness->cgroup));
	EXPECT_TRUE(witness_survived(witness));
}

enum caller { ORDINARY_USER, ROOT_WITHOUT_SYS_ADMIN, USER_NAMESPACE, USER_AND_NET_NAMESPACE };

static void drop_sys_admin(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	MUST(!syscall(SYS_capget, &header, sets));
	sets[CAP_TO_INDEX(CAP_SYS_ADMIN)].effective &= ~CAP_TO_MASK(CAP_SYS_ADMIN);
	MUST(!syscall(SYS_capset, &header, sets));
}

/* A new user namespace grants every capability, but only over itself. */
static long become(struct region *none, long caller)
{
	if (caller == ORDINARY_USER)
		MUST(!setuid(NOBODY));
	else if (caller == ROOT_WITHOUT_SYS_ADMIN)
		drop_sys_admin();
	else
		MUST(!unshare(CLONE_NEWUSER | (caller == USER_NAMESPACE ? 0 : CLONE_NEWNET)));
	return 0;
}

static long try_set(struct region *none, long id)
{
	return zpcap_command(ZPCAP_CMD_SET, id,
			     (struct zpcap_option[]){ { ZPCAP_A_CAP, MIB(64) }, {} });
}

static long try_unset(struct region *none, long id)
{
	return zpcap_command(ZPCAP_CMD_UNSET, id, NULL);
}

static long try_sample(struct region *none, long id)
{
	return zpcap_command(ZPCAP_CMD_SAMPLE_IDLE, id, NULL);
}

static long try_tune(struct region *none, long unused)
{
	struct nlmsghdr *message = zpcap_message(ZPCAP_CMD_SET_TUNABLE);

	mnl_attr_put_strz(message, ZPCAP_A_TUNABLE_NAME, "gap_ms");
	mnl_attr_put_strz(message, ZPCAP_A_TUNABLE_VALUE, "999");
	return zpcap_send(message, NULL);
}

static long try_sysfs(struct region *none, long unused)
{
	return file_try_write(GAP_PARAMETER, "999");
}

ZPCAP_TEST(callers_without_privilege, 90)
{
	static const worker_fn attempts[] = { try_set, try_unset, try_sample, try_tune };
	struct witness *witness = witness_start("witness");
	struct cgroup *outside = cgroup_create("outside");
	struct zpcap_stats before = zpcap_get(witness->cgroup);

	for (enum caller caller = ORDINARY_USER; caller <= USER_AND_NET_NAMESPACE; caller++) {
		struct worker *worker = worker_start(outside);

		worker_call(worker, become, NULL, caller);
		for (int i = 0; i < ARRAY_SIZE(attempts); i++) {
			long error = worker_call(worker, attempts[i], NULL, (long)before.id);

			/* Another network namespace need not see the family at all. */
			if (caller != USER_AND_NET_NAMESPACE || error != -ENOENT) {
				EXPECT_EQ(-EPERM, error)
					TH_LOG("caller %d, attempt %d", caller, i);
			}
		}
		EXPECT_GT(0, worker_call(worker, try_sysfs, NULL, 0))
			TH_LOG("caller %d wrote a parameter", caller);
	}
	EXPECT_STREQ(EAGER_GAP_MS "\n", file_read(GAP_PARAMETER));
	EXPECT_TRUE(same_limits(&before, witness->cgroup));
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST_MAIN
