// SPDX-License-Identifier: GPL-2.0
/* A KVM guest keeps what it uses, which only the nested page tables show, and loses the rest. */
#include "lib/huge.h"
#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/vmm.h"

#ifdef __x86_64__

#define PART		MIB(8)
/* Less than the hot part, so that nothing but its use can keep that. */
#define CAP		(PART / 2)
/* A worker's own pages, its page tables and KVM's, and charges made in advance. */
#define SLACK		MIB(2)
/* The worker's own pages may go and come back. */
#define FEW_FAULTS	32

/* The hot part lies between two cold ones, so no order of taking favours it. */
enum { BELOW, HOT, ABOVE, PARTS };

struct guest {
	struct tenant *tenant;
	struct region *parts[PARTS];
	uint32_t sums[PARTS];
};

static struct guest boot(enum memory_kind kind)
{
	struct guest guest = { .tenant = tenant_start("vm") };
	struct region *ram;

	kvm_load();
	tunable_set("watch_cpu_pct", "100");
	tunable_set("gap_ms", text("%d", 500 * slowdown()));
	setting_set(THP "khugepaged/scan_sleep_millisecs", "3600000");
	if (kind == MEM_THP)
		huge_make_room(PARTS * PART);
	ram = guest_start(guest.tenant->worker, kind, PARTS * PART);
	for (int i = 0; i < PARTS; i++) {
		guest.parts[i] = region_part(ram, i * PART, PART);
		guest.sums[i] = guest_fill(guest.parts[i], i);
	}
	if (kind == MEM_THP && kvm_counter("pages_2m") != PARTS * PART / HUGE_BYTES)
		die("KVM maps only %ld huge pages", kvm_counter("pages_2m"));
	return guest;
}

static long cold_mapped(const struct guest *guest)
{
	return region_mapped(guest->parts[BELOW]) + region_mapped(guest->parts[ABOVE]);
}

static int corrupt_parts(const struct guest *guest)
{
	int corrupt = 0;

	for (int i = 0; i < PARTS; i++)
		corrupt += guest_checksum(guest->parts[i]) != guest->sums[i];
	return corrupt;
}

FIXTURE(ram) {};
FIXTURE_VARIANT(ram) { enum memory_kind kind; };
FIXTURE_VARIANT_ADD(ram, small) { MEM_ANON };
FIXTURE_VARIANT_ADD(ram, huge) { MEM_THP };
FIXTURE_VARIANT_ADD(ram, memfd) { MEM_SHMEM };
ZPCAP_SANDBOX(ram)

ZPCAP_TEST_F(ram, a_cap_takes_only_the_cold_part, 150)
{
	struct guest guest = boot(variant->kind);
	const struct cgroup *cgroup = guest.tenant->cgroup;
	struct region *hot = guest.parts[HOT];
	long faults = tenant_major_faults(guest.tenant), nested_faults, passes;

	EXPECT_OWNS(cgroup, PARTS * PART);
	guest_use(hot, 1);
	nested_faults = kvm_counter("pf_taken");
	zpcap_cap(cgroup, CAP);
	EXPECT_SOON(cold_mapped(&guest), ==, 0, 40);
	EXPECT_SOON(memory_current(cgroup), <=, PART + SLACK, 20);
	passes = (long)zpcap_get(cgroup).passes;
	EXPECT_SOON(zpcap_get(cgroup).passes, >=, passes + 3, 40);

	EXPECT_EQ(PART, region_mapped(hot));
	EXPECT_LE(tenant_major_faults(guest.tenant) - faults, FEW_FAULTS);
	/* A fault would show the use in the worker's page tables. Splitting a huge page's PMD causes some. */
	if (variant->kind != MEM_THP)
		EXPECT_LE(kvm_counter("pf_taken") - nested_faults, FEW_FAULTS);
	zpcap_track(cgroup);
	guest_rest(hot);
	EXPECT_EQ(PART, region_incore(hot));
	EXPECT_OWNS(cgroup, PART);
	EXPECT_EQ(0, corrupt_parts(&guest));
}

ZPCAP_TEST_F(ram, an_idle_limit_takes_only_the_cold_part, 150)
{
	struct guest guest = boot(variant->kind);
	struct region *hot = guest.parts[HOT];
	long faults = tenant_major_faults(guest.tenant);
	int age = 1 + slowdown();

	guest_use(hot, 1);
	tenant_set(guest.tenant, ZPCAP_A_IDLE_MAX, age);
	EXPECT_SOON(cold_mapped(&guest), ==, 0, 40);
	EXPECT_TRUE(HOLDS_FOR(region_mapped(hot) == PART, age));
	EXPECT_LE(tenant_major_faults(guest.tenant) - faults, FEW_FAULTS);
	zpcap_unset(guest.tenant->cgroup);
	guest_rest(hot);
	EXPECT_EQ(0, corrupt_parts(&guest));
}

/* A page that was read back has a copy in swap, which only the guest's write makes stale. */
ZPCAP_TEST_F(ram, what_the_guest_rewrites_is_written_again, 150)
{
	struct guest guest = boot(variant->kind);
	struct region *part = guest.parts[HOT];

	zpcap_cap(guest.tenant->cgroup, MIB(1));
	ASSERT_SOON(region_mapped(part), <=, MIB(1), 40);
	EXPECT_EQ(guest.sums[HOT], guest_checksum(part));
	guest.sums[HOT] = guest_fill(part, PARTS);
	ASSERT_SOON(memory_current(guest.tenant->cgroup), <=, MIB(1) + SLACK, 40);
	EXPECT_EQ(guest.sums[HOT], guest_checksum(part));
}

/*
 * A real CPU keeps a guest's translations across exits, and sets no accessed bit
 * while it has one. An emulated CPU forgets them, so count the flushes instead.
 */
ZPCAP_TEST_F(ram, looking_flushes_the_translations_of_the_guest, 90)
{
	struct guest guest = boot(variant->kind);

	guest_use(guest.parts[HOT], 1);
	for (int look = 0; look < 3; look++) {
		long flushes = kvm_counter("remote_tlb_flush_requests");

		ASSERT_SOON(kvm_counter("remote_tlb_flush_requests"), >, flushes, 5);
	}
	guest_rest(guest.parts[HOT]);
}

#endif

ZPCAP_TEST_MAIN
