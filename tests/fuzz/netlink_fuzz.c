// SPDX-License-Identifier: GPL-2.0
/* Netlink replies. The input is a byte that picks the request, and datagrams as in fake_socket.h. */
#include "fake_socket.h"
#include "fuzz.h"
#include "lib/fields.h"

static void describe(const struct zpcap_stats *stats)
{
	assert(*state_text(stats).text && *accounting_name(stats->accounting));
	free(limits_text(stats));
}

static void look_up(void)
{
	fake_socket.answers_lookups = true;
	client_instance();
}

static void take_snapshot(void)
{
	struct snapshot snapshot;

	if (client_snapshot(&snapshot))
		assert(!snapshot.count);
	for (size_t i = 0; i < snapshot.count; i++)
		describe(&snapshot.cgroups[i].stats);
	snapshot_free(&snapshot);
}

static void list_tunables(void)
{
	client_tunable_or("gap_ms", 0);
}

static void wait_for_event(void)
{
	struct event event = {};

	if (!client_subscribe() && !client_next_event(&event))
		describe(&event.cgroup.stats);
	free(event.cgroup.path);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static void (*const requests[])(void) = { look_up, take_snapshot, list_tunables, wait_for_event };

	if (!size)
		return 0;
	fake_socket = (typeof(fake_socket)){ .bytes = data + 1, .length = size - 1 };
	requests[*data % ARRAY_SIZE(requests)]();
	netlink_disconnect();
	return 0;
}
