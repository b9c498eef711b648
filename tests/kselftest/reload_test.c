// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading beside a busy guest. */
#include "lib/test.h"
#include "lib/witness.h"

/* Less than one frame table of the smallest guest, so a single lost one shows. */
#define VMALLOC_SLACK	KIB(768)

/* Keeps requests in flight, whether or not the module is there to answer. */
static __noreturn long pester(struct region *none, long id)
{
	const struct zpcap_option cap[] = { { ZPCAP_A_CAP, MIB(1) }, {} };

	for (;;) {
		struct nlmsghdr *dump = zpcap_message(ZPCAP_CMD_GET);

		dump->nlmsg_flags |= NLM_F_DUMP;
		zpcap_send(dump, NULL);
		zpcap_command(ZPCAP_CMD_SET, id, cap);
		zpcap_command(ZPCAP_CMD_SAMPLE_IDLE, id, NULL);
		zpcap_command(ZPCAP_CMD_UNSET, id, NULL);
		file_try_write("/sys/module/zpcap/parameters/aging", "linear");
		sleep_ms(20L * slowdown());
	}
}

/* An open dump holds the module for a moment. */
static void unload(void)
{
	int error;

	WAIT_FOR((error = module_try_unload()) != -EWOULDBLOCK, 30);
	if (error)
		die("unloading the module: %s", strerror(-error));
}

/* The hooks take turns. Each is unloaded during eviction, and then during its first audit. */
static void cycle(struct witness *witness, int round, uint64_t *random)
{
	module_load(text(EAGER_SCANNER " hook=%s scanners=%d caps=%s:%ld",
			 round % 2 ? "ftrace" : "kprobe", round % 3, witness->cgroup->path,
			 WITNESS_CAP));
	if (round % 4 < 2) {
		long goal = (long)(random_next(random) % WITNESS_CAP);

		if (!WAIT_FOR(zpcap_get(witness->cgroup).reclaimed_bytes > goal, 30))
			die("nothing is reclaimed after load %d", round);
	} else {
		sleep_ms((long)(random_next(random) % 50));
	}
	unload();
}

/* Arming is slow, so only one load in @stride comes with a cap. The client may arm the others. */
static void reload(struct __test_metadata *_metadata, int rounds, int stride)
{
	struct witness *witness = witness_start("witness");
	struct worker *client = worker_start(cgroup_create("client"));
	uint64_t random = rounds;
	long vmalloc, percpu;

	worker_begin(client, pester, NULL, (long)cgroup_create("target")->id);
	witness_await_eviction(witness);
	unload();
	ASSERT_TRUE(module_left_nothing());
	vmalloc = memory_bytes("VmallocUsed");
	percpu = memory_bytes("Percpu");

	for (int round = 0; round < rounds; round++) {
		if (round % stride) {
			module_load("");
			unload();
		} else {
			cycle(witness, round / stride, &random);
		}
	}

	EXPECT_TRUE(worker_alive(client));
	worker_stop(client);
	EXPECT_TRUE(module_left_nothing());
	EXPECT_SOON(memory_bytes("VmallocUsed"), <=, vmalloc + VMALLOC_SLACK, 10);
	EXPECT_SOON(memory_bytes("Percpu"), <=, percpu + VMALLOC_SLACK, 10);

	module_load(EAGER_SCANNER);
	zpcap_cap(witness->cgroup, WITNESS_CAP);
	witness_await_lap(witness);
	EXPECT_TRUE(witness_survived(witness));
}

/* Once for each hook and each moment of unloading. */
ZPCAP_TEST(four_times, 120)
{
	reload(_metadata, 4, 1);
}

ZPCAP_TEST(two_hundred_times, 1200)
{
	reload(_metadata, 200, 5);
}

ZPCAP_TEST_MAIN
