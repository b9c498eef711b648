// SPDX-License-Identifier: GPL-2.0
/* What the subcommands print of a module's figures. This file stands in for lib/netlink.c. */
#include <kselftest_harness.h>

#include "cmd/command.h"
#include "lib/netlink.h"
#include "lib/util.h"

#define MIB (1ULL << 20)

static struct zpcap_stats stats = {
	.id = 1,
	.cap_bytes = 32 * MIB,
	.cache_max_bytes = ZPCAP_NO_LIMIT,
	.total_max_bytes = ZPCAP_NO_LIMIT,
	.state = ZPCAP_STATE_STUCK,
	.reason = ZPCAP_REASON_PROTECTED,
	.resident_bytes = 24 * MIB,
	.anon_bytes = 24 * MIB,
	.swap_cache_bytes = 16 * MIB,
};

static size_t stats_size = sizeof(stats);
static bool answered;

static struct nlmsghdr *new_message(void)
{
	static __u64 buffer[256];

	return mnl_nlmsg_put_header(buffer);
}

static const struct nlattr *put(struct nlmsghdr *message, int type, size_t size, const void *data)
{
	const struct nlattr *attribute = mnl_nlmsg_get_payload_tail(message);

	mnl_attr_put(message, type, size, data);
	return attribute;
}

int netlink_next_event(struct reply *event)
{
	static const char path[] = "/made-up";
	struct nlmsghdr *message = new_message();

	/* The path comes second, so that a read past the figures finds no zeroes. */
	*event = (struct reply){};
	event->attribute[ZPCAP_A_STATS] = put(message, ZPCAP_A_STATS, stats_size, &stats);
	event->attribute[ZPCAP_A_PATH] = put(message, ZPCAP_A_PATH, sizeof(path), path);
	return 0;
}

int netlink_next_reply(struct reply *reply)
{
	if (answered)
		return 0;
	answered = true;
	netlink_next_event(reply);
	return 1;
}

struct nlmsghdr *netlink_request(enum zpcap_cmd command, __u16 flags)
{
	answered = false;
	return new_message();
}

int netlink_family(void)
{
	return 1;
}

bool netlink_knows(enum zpcap_attr attribute)
{
	return true;
}

int netlink_send(void)
{
	return 0;
}

int netlink_command(void)
{
	return 0;
}

int netlink_subscribe(void)
{
	return 0;
}

/* Runs a subcommand with one option, or none. Runs of spaces in its output become one. */
static const char *output_of(const struct command *command, char *option)
{
	static char text[16384];
	char name[] = "command", *argv[] = { name, option, NULL };
	FILE *file = must(tmpfile());
	int saved = dup(STDOUT_FILENO), c;
	size_t length = 0;

	fflush(stdout);
	dup2(fileno(file), STDOUT_FILENO);
	optind = 1;
	command->run(option ? 2 : 1, argv);
	fflush(stdout);
	dup2(saved, STDOUT_FILENO);
	close(saved);

	rewind(file);
	while ((c = fgetc(file)) != EOF && length < sizeof(text) - 1)
		if (c != ' ' || !length || text[length - 1] != ' ')
			text[length++] = c;
	text[length] = '\0';
	fclose(file);
	return text;
}

static bool prints(const struct command *command, char *option, const char *wanted)
{
	const char *text = output_of(command, option);

	if (strstr(text, wanted))
		return true;
	fprintf(stderr, "no '%s' in:\n%s", wanted, text);
	return false;
}

TEST(swap_cache_counts_towards_the_cap_and_is_not_resident)
{
	EXPECT_TRUE(prints(&stat_command, NULL, "/made-up 32M 24M 125% "));
	EXPECT_TRUE(prints(&stat_command, "-v", "SWAPCACHE COMP% FILE%\n"
						"/made-up 24M 0 0 0 0 0 16M 100% 0%"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"resident_bytes\": 25165824,"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"swap_cache_bytes\": 16777216,"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "swap_cache_bytes{cgroup=\"/made-up\"} 16777216"));
	EXPECT_TRUE(prints(&events_command, "-c1", "resident=24M cap=32M swap-cache=16M"));
	EXPECT_TRUE(prints(&doctor_command, NULL, "at 40M (16M of it swap cache) under a cap of 32M"));
}

TEST(an_older_module_sends_no_swap_cache)
{
	stats_size = offsetof(struct zpcap_stats, swap_cache_bytes);
	EXPECT_TRUE(prints(&stat_command, NULL, "/made-up 32M 24M 75% "));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"swap_cache_bytes\": 0,"));
	EXPECT_TRUE(prints(&events_command, "-c1", "resident=24M cap=32M reason="));
	EXPECT_TRUE(prints(&doctor_command, NULL, "at 24M under a cap of 32M"));
}

static void charge(void)
{
	stats.has_total = true;
	stats.total_bytes = 100 * MIB;
	stats.unmapped_bytes = 30 * MIB;
	stats.slab_bytes = 12 * MIB;
	stats.zswap_bytes = 8 * MIB;
	stats.kernel_bytes = 3 * MIB;
}

TEST(a_figure_that_is_not_measured_is_no_zero)
{
	EXPECT_TRUE(prints(&stat_command, NULL, "CACHE TOTAL RECLAIMED"));
	EXPECT_TRUE(prints(&stat_command, NULL, " 125% - - 0 "));
	EXPECT_TRUE(prints(&stat_command, "-v", "KERNEL OTHER\n/made-up 0 - - - - - -\n"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"total_max_bytes\": null, \"total_bytes\": null,"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"cache_bytes\": 0, \"tmpfs_bytes\": null,"));
	EXPECT_EQ(NULL, strstr(output_of(&metrics_command, NULL), "zpcap_total_bytes{"));
}

TEST(the_charge_is_broken_down)
{
	charge();
	EXPECT_TRUE(prints(&stat_command, NULL, "/made-up 32M 24M 125% - 100M "));
	EXPECT_TRUE(prints(&stat_command, "-v", "STRANDED UNMAPPED TMPFS SLAB ZSWAP KERNEL OTHER\n"
						"/made-up 0 30M - 12M 8M 3M 7M\n"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "zpcap_total_bytes{cgroup=\"/made-up\"} 104857600"));
}

TEST(a_total_limit_is_shown_where_it_is_the_tighter)
{
	charge();
	stats.cap_bytes = 64 * MIB;
	stats.total_max_bytes = 50 * MIB;
	stats.reason = ZPCAP_REASON_KERNEL;
	EXPECT_TRUE(prints(&stat_command, NULL, "/made-up 64M 24M 200% - 100M 50M 0 0 stuck:kernel"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"total_max_bytes\": 52428800,"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "total_max_bytes{cgroup=\"/made-up\"} 52428800"));
	EXPECT_TRUE(prints(&events_command, "-c1", "total=100M total-max=50M reason=kernel"));
	EXPECT_TRUE(prints(&doctor_command, NULL, "at 100M under a total-max of 50M"));
	stats.has_total = false;
	EXPECT_TRUE(prints(&doctor_command, NULL, "has lost the memory controller"));
}

TEST(doctor_finds_a_cap_that_misses_most_of_the_charge)
{
	charge();
	stats.state = ZPCAP_STATE_OK;
	stats.swap_cache_bytes = 0;
	EXPECT_TRUE(prints(&doctor_command, NULL, "is ok under a cap of 32M, but is charged for 100M"));
	stats.cache_max_bytes = stats.cache_bytes = 60 * MIB;
	EXPECT_TRUE(prints(&doctor_command, NULL, "1 tracked; none is"));
}

TEST(a_cgroup_whose_counts_are_not_exact_is_named)
{
	EXPECT_EQ(NULL, strstr(output_of(&stat_command, NULL), "syncing"));
	stats.accounting = ZPCAP_ACCOUNTING_SYNCING;
	EXPECT_TRUE(prints(&stat_command, NULL, "Accounting is syncing: not yet exact are /made-up.\n"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"protected\", \"accounting\": \"syncing\""));
}

TEST(a_period_too_long_for_the_idle_limit_is_told_with_its_remedy)
{
	stats.idle_max_seconds = 10;
	stats.watch_period_seconds = 5;
	EXPECT_EQ(NULL, strstr(output_of(&stat_command, NULL), "watch_cpu_pct"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "zpcap_watch_too_slow{cgroup=\"/made-up\"} 0"));

	stats.watch_period_seconds = 30;
	EXPECT_TRUE(prints(&stat_command, NULL, "idle limit of /made-up: raise watch_cpu_pct"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"watch_too_slow\": true"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "zpcap_watch_too_slow{cgroup=\"/made-up\"} 1"));
	EXPECT_TRUE(prints(&doctor_command, NULL, "every 30s, too seldom for an idle-max of 10s"));
	EXPECT_TRUE(prints(&doctor_command, NULL, "raise watch_cpu_pct"));

	stats.idle_max_auto = true;
	EXPECT_TRUE(prints(&stat_command, "-j", "\"watch_too_slow\": false"));
}

TEST(protection_is_a_reason)
{
	EXPECT_TRUE(prints(&stat_command, NULL, " stuck:protected"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"reason\": \"protected\""));
	EXPECT_TRUE(prints(&metrics_command, NULL, "reason=\"protected\"} 1"));
	EXPECT_TRUE(prints(&events_command, "-c1", "reason=protected"));
}

TEST(each_reason_has_its_own_remedy)
{
	static const char *const remedies[] = {
		[ZPCAP_REASON_NO_SWAP] = "memory.swap.high",
		[ZPCAP_REASON_SWAPPINESS] = "--swappiness",
		[ZPCAP_REASON_MLOCKED] = "SHM_LOCK",
		[ZPCAP_REASON_PINNED] = "pipes",
		[ZPCAP_REASON_WRITEBACK] = "hung disk",
		[ZPCAP_REASON_PROTECTED] = "memory.min",
		[ZPCAP_REASON_KERNEL] = "page tables",
		[ZPCAP_REASON_ZSWAP] = "memory.zswap.max",
		[ZPCAP_REASON_SHARED] = "all who map",
	};

	for (stats.reason = ZPCAP_REASON_NO_SWAP; stats.reason < ARRAY_SIZE(remedies); stats.reason++)
		EXPECT_TRUE(prints(&doctor_command, NULL, remedies[stats.reason]));
}

TEST(khugepaged_is_a_reason)
{
	stats.reason = ZPCAP_REASON_KHUGEPAGED;
	EXPECT_TRUE(prints(&stat_command, NULL, " stuck:khugepaged"));
	EXPECT_TRUE(prints(&stat_command, NULL, "scan_sleep_millisecs"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "reason=\"khugepaged\"} 1"));
	EXPECT_TRUE(prints(&doctor_command, NULL, "khugepaged/scan_sleep_millisecs"));
}

TEST(the_saving_is_shown_where_it_is_known)
{
	stats.saved_bytes = 6 * MIB;
	stats.swap_bytes = 8 * MIB;
	stats.swap_ram_bytes = 2 * MIB;
	stats.hold_seconds = 90;
	EXPECT_TRUE(prints(&stat_command, "-j", "6291456, \"swap_bytes\": null, \"swap_ram_bytes\": null"));
	charge();
	EXPECT_TRUE(prints(&stat_command, "-j", "\"swap_bytes\": 8388608, \"swap_ram_bytes\": 2097152"));
	EXPECT_TRUE(prints(&stat_command, "-j", "\"hold_seconds\": 90"));
	EXPECT_TRUE(prints(&stat_command, "-v", "SAVED SWAP SWAP-RAM HOLD\n/made-up 6M 8M 2M 1m30s\n"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "zpcap_saved_bytes{cgroup=\"/made-up\"} 6291456\n"));
	EXPECT_TRUE(prints(&metrics_command, NULL, "zpcap_hold_seconds{cgroup=\"/made-up\"} 90\n"));

	stats_size = offsetof(struct zpcap_stats, saved_bytes);
	EXPECT_TRUE(prints(&stat_command, "-j", "\"saved_bytes\": null, \"swap_bytes\": null"));
	EXPECT_TRUE(prints(&stat_command, "-v", "HOLD\n/made-up - - - -\n"));
	EXPECT_EQ(NULL, strstr(output_of(&metrics_command, NULL), "saved_bytes{"));
}

TEST_HARNESS_MAIN
