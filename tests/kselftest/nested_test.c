// SPDX-License-Identifier: GPL-2.0
/* Ownership and caps in a tree of tracked cgroups. */
#include "lib/test.h"

FIXTURE(pod) {
	struct cgroup *pod, *a, *b;
	struct worker *in_a, *in_b;
};

FIXTURE_SETUP(pod)
{
	sandbox_enter(_metadata->timeout);
	self->pod = zpcap_tenant("pod");
	self->a = zpcap_tenant("pod/a");
	self->b = zpcap_tenant("pod/b");
	self->in_a = worker_start(self->a);
	self->in_b = worker_start(self->b);
}

FIXTURE_TEARDOWN_PARENT(pod)
{
	sandbox_leave();
}

ZPCAP_TEST_F(pod, frames_go_to_the_deepest_common_owner, 60)
{
	struct worker *untracked = worker_start(cgroup_create("pod/untracked"));
	struct region *sibling = worker_share(self->in_b, worker_map(self->in_a, MEM_FILE, MIB(8)));

	worker_map(self->in_a, MEM_ANON, MIB(2));
	worker_map(untracked, MEM_ANON, MIB(4));
	EXPECT_EQ(zpcap_get(self->a).parent_id, self->pod->id);
	EXPECT_OWNS(self->a, MIB(2));
	EXPECT_OWNS(self->b, 0);
	EXPECT_OWNS(self->pod, MIB(14));

	region_unmap(sibling);
	EXPECT_OWNS(self->a, MIB(10));
	EXPECT_OWNS(self->pod, MIB(14));
}

ZPCAP_TEST_F(pod, parent_cap_is_spread_by_size, 90)
{
	struct region *large = worker_map(self->in_a, MEM_FILE, MIB(32));
	struct region *small = worker_map(self->in_b, MEM_FILE, MIB(16));
	long from_large, from_small;

	zpcap_cap(self->pod, MIB(24));
	ASSERT_SOON(region_mapped(large) + region_mapped(small), <=, MIB(24), 40);
	ASSERT_SOON(zpcap_get(self->pod).state, ==, ZPCAP_STATE_OK, 20);
	from_large = large->size - region_mapped(large);
	from_small = small->size - region_mapped(small);
	EXPECT_BETWEEN(from_large, from_small * 185 / 100, from_small * 215 / 100);
	EXPECT_GE(oracle_resident(self->pod), MIB(22));
}

ZPCAP_TEST_F(pod, child_cap_holds_beside_the_parent_cap, 90)
{
	struct region *capped = worker_map(self->in_a, MEM_FILE, MIB(12));
	struct region *sibling = worker_map(self->in_b, MEM_FILE, MIB(12));

	zpcap_cap(self->pod, MIB(32));
	zpcap_cap(self->a, MIB(4));
	ASSERT_SOON(region_incore(capped), <=, MIB(4), 40);
	EXPECT_EQ(region_mapped(sibling), MIB(12));

	/* A child's roomy cap does not lift its parent's. */
	zpcap_cap(self->b, MIB(32));
	zpcap_cap(self->pod, MIB(8));
	EXPECT_SOON(region_incore(capped) + region_incore(sibling), <=, MIB(8), 40);
}

ZPCAP_TEST_F(pod, sharing_is_no_way_round_a_cap, 90)
{
	struct region *data = worker_map(self->in_a, MEM_SHMEM, MIB(16));
	struct region *view = worker_share(self->in_b, data);

	zpcap_cap(self->pod, MIB(4));
	EXPECT_SOON(region_incore(data), <=, MIB(4), 40);
	EXPECT_LE(region_mapped(view), MIB(4));
	zpcap_track(self->pod);
	EXPECT_TRUE(region_intact(view));
}

ZPCAP_TEST(tracked_and_untracked_in_any_order, 120)
{
	/* Each level is added and removed both above and below a tracked one. */
	const int toggles[] = { 2, 0, 1, 0, 2, 0, 2, 1 };
	const char * const names[] = { "top", "top/middle", "top/middle/leaf" };
	struct region *shared = NULL;
	struct cgroup *level[3];

	for (int i = 0; i < 3; i++) {
		struct worker *worker;

		level[i] = cgroup_create_plain(names[i]);
		worker = worker_start(level[i]);
		if (shared)
			worker_share(worker, shared);
		shared = worker_map(worker, MEM_SHMEM, MIB(1));
		worker_map(worker, MEM_ANON, MIB(2));
	}
	for (size_t step = 0; step < ARRAY_SIZE(toggles); step++) {
		const struct cgroup *tracked[4] = {};
		int count = 0;

		if (zpcap_tracked(level[toggles[step]]))
			zpcap_unset(level[toggles[step]]);
		else
			zpcap_track(level[toggles[step]]);
		for (int i = 0; i < 3; i++) {
			if (!zpcap_tracked(level[i]))
				continue;
			EXPECT_EQ(zpcap_get(level[i]).parent_id, count ? tracked[count - 1]->id : 0);
			tracked[count++] = level[i];
		}
		ASSERT_TRUE(oracle_agrees(tracked))
			TH_LOG("after step %zu", step);
	}
}

ZPCAP_TEST(as_many_as_the_limit_and_not_one_more, 240)
{
	struct cgroup *extra = cgroup_create_plain("extra"), *group = NULL, *last = NULL;
	struct nlmsghdr *dump;
	struct zpcap_reply reply;
	struct region *data;

	ASSERT_GE(ZPCAP_MAX_CGROUPS, 4096);
	/* The last test's cgroups are untracked a moment after their removal. */
	ASSERT_SOON(zpcap_host().cgroups, ==, 1, 10);
	for (int i = 1; i < ZPCAP_MAX_CGROUPS; i++) {
		if (!group || i % 64 == 0)
			last = group = cgroup_create_plain(text("%d", i / 64));
		else
			last = cgroup_create_plain(text("%d/%d", i / 64, i));
		zpcap_track(last);
	}
	EXPECT_EQ(ZPCAP_SET(extra, { ZPCAP_A_CAP, MIB(8) }), -ENOSPC);
	EXPECT_NE(strstr(zpcap_error(), "4096"), NULL);
	EXPECT_FALSE(zpcap_tracked(extra));
	dump = zpcap_message(ZPCAP_CMD_GET);
	dump->nlmsg_flags |= NLM_F_DUMP;
	ASSERT_EQ(zpcap_send(dump, &reply), 0);
	EXPECT_EQ(reply.messages, ZPCAP_MAX_CGROUPS);

	data = worker_map(worker_start(last), MEM_FILE, MIB(8));
	EXPECT_OWNS(last, MIB(8));
	EXPECT_OWNS(group, MIB(8));
	zpcap_cap(last, MIB(2));
	EXPECT_SOON(region_incore(data), <=, MIB(2), 40);

	/* Its slot comes free once no frame names it. */
	zpcap_unset(last);
	EXPECT_SOON(ZPCAP_SET(extra, { ZPCAP_A_CAP, MIB(8) }), ==, 0, 20);
}

ZPCAP_TEST_MAIN
