// SPDX-License-Identifier: GPL-2.0
/* What `prefetch` holds, asks of the kernel and stops short of, for a made-up process. */
#include <sys/uio.h>

#include "empty_host.h"

#define APP		"/slice/app"
#define HEAP		0x10000000UL
#define SHARED		0x20000000UL
#define DATA		0x30000000UL
#define SWAPPED		(1ULL << 62)

/* It logs the call, and charges the cgroup and its parent as the kernel would. */
ssize_t __wrap_process_madvise(int pidfd, const struct iovec *range, size_t count, int advice,
			       unsigned int flags)
{
	static const char *const charged[] = { APP, "/slice" };

	printf("advice %d at %p, hold %u\n", advice, range->iov_base, in_force(APP).hold_seconds);
	for (size_t i = 0; i < ARRAY_SIZE(charged); i++)
		put_file(text("cgroup%s/memory.current", charged[i]),
			 text("%llu", cgroup_memory_limit(charged[i], "memory.current") + range->iov_len));
	return range->iov_len;
}

ssize_t __wrap_process_vm_readv(pid_t pid, const struct iovec *here, unsigned long here_count,
				const struct iovec *there, unsigned long count, unsigned long flags)
{
	printf("touch %p\n", there->iov_base);
	return 1;
}

static void swap_out(unsigned long start, size_t bytes)
{
	int fd = open(text("proc/%d/pagemap", getpid()), O_WRONLY | O_CREAT, 0600);
	const __u64 entry = SWAPPED;

	for (unsigned long at = start; at < start + bytes; at += page_size())
		assert(pwrite(fd, &entry, sizeof(entry), at / page_size() * sizeof(entry)) > 0);
	close(fd);
}

/* A heap of 64 MiB, whose second 8 MiB are in swap; and then the mappings in @more. */
static void run_app(const char *more)
{
	make_cgroup(APP, "max");
	put_file("cgroup" APP "/cgroup.procs", text("%d\n", getpid()));
	put_file("cgroup" APP "/memory.current", "0");
	put_file("cgroup/slice/memory.current", "0");
	put_file("proc/meminfo", "MemTotal: 1048576 kB\nMemFree: 1 kB\nMemAvailable: 524288 kB\n");
	put_file(text("proc/%d/smaps", getpid()),
		 text("400000-800000 rw-p 00000000 00:00 0\nAnonymous: 4 kB\nSwap: 0 kB\n"
		      "10000000-14000000 rw-p 00000000 00:00 0 [heap]\nSwap: 8192 kB\nSwapPss: 8 kB\n%s",
		      more));
	swap_out(HEAP + 8 * MIB, 8 * MIB);
}

static __u64 brought_back(void)
{
	return cgroup_memory_limit(APP, "memory.current");
}

TEST_F(host, only_the_chunks_that_have_swap_are_read_and_after_the_hold)
{
	run_app("");
	ASSERT_EQ(0, RUN(set, APP, "--idle-max", "1m"));
	ASSERT_EQ(0, RUN(prefetch, APP));
	EXPECT_TRUE(said(text("advice %d at 0x10800000, hold 600\n", MADV_WILLNEED)));
	EXPECT_EQ(8 * MIB, brought_back());
	EXPECT_TRUE(said("stay off it for 10m") && !count_in("output", "warning"));

	EXPECT_TRUE(!RUN(prefetch, "/slice", "--hold", "1.5h") && in_force(APP).hold_seconds == 5400);
	EXPECT_EQ(0, in_force("/slice").id);
	EXPECT_EQ(16 * MIB, brought_back());
	EXPECT_TRUE(!RUN(prefetch, APP, "--hold", "0") && !in_force(APP).hold_seconds);
}

TEST_F(host, shared_memory_is_read_once_and_copies_of_a_file_by_faults)
{
	run_app("20000000-20100000 rw-s 00000000 00:01 77 /memfd:x\nSwap: 4 kB\n"
		"21000000-21100000 rw-s 00000000 00:01 77 /memfd:x\nSwap: 4 kB\n"
		"30000000-30100000 rw-p 00000000 08:01 78 /bin/a b\nSwap: 128 kB\n");
	swap_out(DATA, 128 << 10);
	ASSERT_EQ(0, RUN(prefetch, APP));
	EXPECT_EQ(9 * MIB, brought_back());
	EXPECT_TRUE(said(text("at %#lx,", SHARED)) && !count_in("output", "touch 0x2"));
	EXPECT_EQ((128 << 10) / page_size(), count_in("output", "touch 0x3"));
	EXPECT_EQ(0, in_force(APP).id);
}

TEST_F(host, it_stops_short_of_each_limit)
{
	static const char *const limits[][2] = {
		{ APP, "memory.max" }, { APP, "memory.high" },
		{ "/slice", "memory.max" }, { "/slice", "memory.high" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		run_app("");
		put_file(text("cgroup%s/%s", limits[i][0], limits[i][1]), "4194304");
		EXPECT_TRUE(!RUN(prefetch, APP) &&
			    said(text("stopped short of %s of %s, which is 4M", limits[i][1], limits[i][0])));
		EXPECT_EQ(7 * MIB / 2, brought_back());
		put_file(text("cgroup%s/%s", limits[i][0], limits[i][1]), "max");
	}
	run_app("");
	put_file("proc/meminfo", "MemTotal: 1048576 kB\nMemFree: 1 kB\nMemAvailable: 65536 kB\n");
	EXPECT_TRUE(!RUN(prefetch, APP) && said("available memory, of which 64M is left"));
	EXPECT_EQ(0, brought_back());
}

TEST_F(host, an_untracked_cgroup_is_held_alone_and_tracked_only_meanwhile)
{
	run_app("");
	configure("[/slice]\nidle-max=auto");
	ASSERT_EQ(0, RUN(apply) || RUN(prefetch, APP));
	EXPECT_TRUE(said("hold 600\n"));
	EXPECT_EQ(0, in_force("/slice").hold_seconds);
	EXPECT_TRUE(!RUN(apply) && in_force(APP).hold_seconds == 600);
	stats_of(APP)->hold_seconds = 0;
	EXPECT_TRUE(!RUN(apply) && said("unset " APP));
}

TEST_F(host, a_refusal_changes_nothing)
{
	static const char *const bad[] = { "", "-1", "0.5s", "2d", "soon" };

	run_app("");
	ASSERT_EQ(0, RUN(set, "/slice", "--idle-max", "auto"));
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_TRUE(RUN(prefetch, APP, "--hold", bad[i]) == 2 && said("from 1s to 1d"));
	EXPECT_TRUE(RUN(prefetch, "/none") == 1 && said("no such cgroup"));
	module->lacks_savings = true;
	EXPECT_TRUE(RUN(prefetch, APP) == 1 && said("needs a newer zpcap module"));
	EXPECT_EQ(0, in_force(APP).id);
	EXPECT_EQ(0, brought_back());
}

TEST_F(host, a_process_that_has_gone_is_no_error_and_a_cap_gets_a_warning)
{
	run_app("");
	put_file("cgroup" APP "/cgroup.procs", text("%d\n%d\n", INT_MAX, getpid()));
	ASSERT_EQ(0, RUN(set, "/slice", "4M"));
	stats_of("/slice")->swap_cache_bytes = 8 * MIB;
	EXPECT_TRUE(!RUN(prefetch, APP) && said("/slice is over a limit on size"));
	EXPECT_EQ(8 * MIB, brought_back());
}

TEST_HARNESS_MAIN
