// SPDX-License-Identifier: GPL-2.0
/* A cap never works against memory.swap.high, memory.min or memory.low, whoever's they are. */
#include "lib/swap.h"
#include "lib/test.h"
#include "lib/verdict.h"
#include "lib/witness.h"

/* memory.current runs ahead by each CPU's stock of charges, and has kernel memory in it. */
#define SLACK		MIB(1)
/* Several passes of an eager scanner, in seconds. */
#define A_WHILE		0.4

#define SWAP_HIGH	MIB(11)
#define SWAPPER_CAP	MIB(2)

static struct region *hold(const struct cgroup *cgroup, enum memory_kind kind, long size)
{
	return worker_map(worker_start(cgroup), kind, size);
}

static void set_bytes(const struct cgroup *cgroup, const char *file, long bytes)
{
	cgroup_write(cgroup, file, text("%ld", bytes));
}

/* Linux 6.1 keeps no peak. But an idle tenant reads nothing back, so its use only grows. */
static long swap_peak(const struct cgroup *cgroup)
{
	const char *peak = cgroup_file(cgroup, "memory.swap.peak");

	return access(peak, F_OK) ? swap_current(cgroup) : file_number(peak);
}

FIXTURE(swap_high) {};
FIXTURE_VARIANT(swap_high) { enum memory_kind kind; bool on_ancestor; int tenants; };
FIXTURE_VARIANT_ADD(swap_high, own) { MEM_ANON, false, 1 };
FIXTURE_VARIANT_ADD(swap_high, own_with_huge_pages) { MEM_THP, false, 1 };
FIXTURE_VARIANT_ADD(swap_high, of_an_ancestor) { MEM_SHMEM, true, 1 };
FIXTURE_VARIANT_ADD(swap_high, shared_by_siblings) { MEM_ANON, true, 2 };
ZPCAP_SANDBOX(swap_high)

ZPCAP_TEST_F(swap_high, is_used_but_never_passed, 120)
{
	struct cgroup *limited = cgroup_create("top"), *tenant[2] = {};
	const int tenants = variant->tenants;
	struct region *data[2] = {};

	scanner_make_eager();
	cgroup_create("top/middle");
	for (int i = 0; i < tenants; i++) {
		tenant[i] = zpcap_tenant(text("top/middle/tenant%d", i));
		/* Each alone has more to lose than the limit allows. */
		data[i] = hold(tenant[i], variant->kind, MIB(16));
		if (variant->kind == MEM_THP)
			ASSERT_EQ(0, region_advise(data[i], MADV_COLLAPSE));
	}
	if (!variant->on_ancestor)
		limited = tenant[0];
	set_bytes(limited, "memory.swap.high", SWAP_HIGH);

	for (int i = 0; i < tenants; i++)
		zpcap_cap(tenant[i], SWAPPER_CAP);
	EXPECT_SOON(swap_current(limited), >=, SWAP_HIGH * 3 / 4, 20);
	for (int i = 0; i < tenants; i++)
		EXPECT_STUCK(tenant[i], ZPCAP_REASON_NO_SWAP);
	/* The kernel looks at the limit, and throttles, only when the tenant allocates. */
	worker_map(worker_start(tenant[0]), MEM_ANON, KIB(512));
	EXPECT_TRUE(HOLDS_FOR(swap_current(limited) <= SWAP_HIGH, A_WHILE));
	EXPECT_LE(swap_peak(limited), SWAP_HIGH);
	EXPECT_EQ(0, file_field(cgroup_file(limited, "memory.swap.events"), "high"));

	cgroup_write(limited, "memory.swap.high", "max");
	for (int i = 0; i < tenants; i++)
		EXPECT_SOON(region_incore(data[i]), <=, SWAPPER_CAP, 20);
}

/* Two children with 8 MiB each. One is protected, and has both anonymous and file pages. */
struct family {
	struct cgroup *parent, *favoured;
	struct region *heap, *file, *other;
};

static struct family family_start(const char *protection, bool track_children)
{
	struct family family = { .parent = zpcap_tenant("parent") };
	struct cgroup *sibling = cgroup_create("parent/sibling");
	long watch_pct = file_number("/sys/module/zpcap/parameters/watch_cpu_pct");

	scanner_make_eager();
	/* A look between a page's fault and its filling would see a reuse, and it would not be cold. */
	tunable_set("watch_cpu_pct", "0");
	family.favoured = cgroup_create("parent/favoured");
	if (track_children) {
		zpcap_track(family.favoured);
		zpcap_track(sibling);
	}
	set_bytes(family.favoured, protection, MIB(12));
	family.heap = hold(family.favoured, MEM_ANON, MIB(4));
	family.file = worker_map(family.heap->worker, MEM_FILE, MIB(4));
	family.other = hold(sibling, MEM_ANON, MIB(8));
	/* Each CPU holds its last few pages back from the LRU, and so from reclaim. This frees them. */
	MUST(file_try_write(cgroup_file(cgroup_create("empty"), "memory.reclaim"), "1M") == -EAGAIN);
	tunable_set("watch_cpu_pct", text("%ld", watch_pct));
	return family;
}

static long favoured_mapped(const struct family *family)
{
	return region_mapped(family->heap) + region_mapped(family->file);
}

FIXTURE(child) {};
FIXTURE_VARIANT(child) { bool tracked; };
FIXTURE_VARIANT_ADD(child, tracked) { true };
FIXTURE_VARIANT_ADD(child, untracked) { false };
ZPCAP_SANDBOX(child)

ZPCAP_TEST_F(child, within_memory_min_loses_nothing, 120)
{
	struct family family = family_start("memory.min", variant->tracked);

	zpcap_cap(family.parent, MIB(12));
	EXPECT_CAP_REACHED(family.parent);
	EXPECT_LE(region_mapped(family.other), MIB(4));
	ASSERT_EQ(MIB(8), favoured_mapped(&family));

	zpcap_cap(family.parent, MIB(4));
	EXPECT_SOON(region_incore(family.other), ==, 0, 20);
	EXPECT_STUCK(family.parent, ZPCAP_REASON_PROTECTED);
	EXPECT_TRUE(HOLDS_FOR(favoured_mapped(&family) == MIB(8), A_WHILE));
	EXPECT_EQ(0, swap_current(family.favoured));

	set_bytes(family.favoured, "memory.min", 0);
	EXPECT_SOON(favoured_mapped(&family), <=, MIB(4), 20);
}

ZPCAP_TEST_F(child, within_memory_low_gives_last, 120)
{
	struct family family = family_start("memory.low", variant->tracked);

	zpcap_cap(family.parent, MIB(12));
	EXPECT_CAP_REACHED(family.parent);
	EXPECT_LE(region_mapped(family.other), MIB(4));
	ASSERT_EQ(MIB(8), favoured_mapped(&family));

	zpcap_cap(family.parent, MIB(4));
	ASSERT_SOON(favoured_mapped(&family), <, MIB(8), 20);
	/* The sibling's last batch may be under way beside the first of these. */
	EXPECT_LE(region_mapped(family.other), MIB(2));
	EXPECT_CAP_REACHED(family.parent);
	/* A page that was busy in the last pass may stay, within the margin under the cap. */
	EXPECT_LE(region_mapped(family.other), MIB(4) / 32);
	EXPECT_BETWEEN(favoured_mapped(&family), MIB(2), MIB(4));
}

ZPCAP_TEST_F(child, above_memory_min_gives_down_to_it, 90)
{
	struct cgroup *parent = zpcap_tenant("parent"), *child = cgroup_create("parent/child");
	const long min = MIB(7);

	scanner_make_eager();
	if (variant->tracked)
		zpcap_track(child);
	set_bytes(child, "memory.min", min);
	hold(child, MEM_ANON, MIB(16));

	zpcap_cap(parent, MIB(1));
	EXPECT_SOON(memory_current(child), <=, min + SLACK, 20);
	EXPECT_STUCK(parent, ZPCAP_REASON_PROTECTED);
	EXPECT_TRUE(HOLDS_FOR(memory_current(child) >= min - SLACK, A_WHILE));
}

ZPCAP_TEST(protection_is_none_against_ones_own_cap, 60)
{
	struct cgroup *parent = cgroup_create("parent"), *tenant = zpcap_tenant("parent/tenant");
	struct region *heap = hold(tenant, MEM_ANON, MIB(8));

	scanner_make_eager();
	cgroup_write(parent, "memory.min", "max");
	cgroup_write(tenant, "memory.min", "max");
	zpcap_cap(tenant, MIB(2));
	EXPECT_SOON(region_incore(heap), <=, MIB(2), 20);
}

ZPCAP_TEST(grandchild_has_no_more_protection_than_its_parent, 90)
{
	struct cgroup *top = zpcap_tenant("top"), *middle = cgroup_create("top/middle");
	struct cgroup *leaf = cgroup_create("top/middle/leaf");
	struct region *heap = hold(leaf, MEM_ANON, MIB(12));
	const long min = MIB(6);

	scanner_make_eager();
	set_bytes(middle, "memory.min", min);
	set_bytes(leaf, "memory.min", MIB(16));
	zpcap_cap(top, MIB(1));
	EXPECT_SOON(memory_current(leaf), <=, min + SLACK, 20);
	EXPECT_STUCK(top, ZPCAP_REASON_PROTECTED);
	EXPECT_TRUE(HOLDS_FOR(memory_current(leaf) >= min - SLACK, A_WHILE));

	set_bytes(middle, "memory.min", 0);
	EXPECT_SOON(region_incore(heap), <=, MIB(1), 20);
}

#define BORROWED_BYTES	MIB(8)
#define BORROWER_CAP	MIB(2)

/* Pages that are charged to @payer, and mapped by @tenant alone. */
static struct region *borrow(const struct cgroup *tenant, const struct cgroup *payer,
			     enum memory_kind kind)
{
	struct region *original = hold(payer, kind, BORROWED_BYTES);
	struct region *view = worker_share(worker_start(tenant), original);

	region_unmap(original);
	MUST(memory_current(payer) >= BORROWED_BYTES && memory_current(tenant) < SLACK);
	return view;
}

ZPCAP_TEST(anothers_swap_allowance_is_not_spent, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *payer = cgroup_create("payer");
	struct region *shmem = borrow(tenant, payer, MEM_SHMEM);
	struct region *heap = worker_map(shmem->worker, MEM_ANON, MIB(4));

	scanner_make_eager();
	set_bytes(payer, "memory.swap.max", 2 * BORROWED_BYTES);
	zpcap_cap(tenant, BORROWER_CAP);
	EXPECT_SOON(region_incore(heap), ==, 0, 20);
	EXPECT_STUCK(tenant, ZPCAP_REASON_NO_SWAP);
	EXPECT_TRUE(HOLDS_FOR(region_mapped(shmem) == BORROWED_BYTES, A_WHILE));
	ASSERT_EQ(0, swap_current(payer));

	/* Now there is nobody left to spare. */
	cgroup_remove(payer);
	EXPECT_SOON(region_incore(shmem), <=, BORROWER_CAP, 20);
	EXPECT_TRUE(region_intact(shmem));
}

/* As after a process has moved to another cgroup. */
ZPCAP_TEST(anothers_pages_go_if_it_has_no_swap_limit, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *shmem = borrow(tenant, cgroup_create("payer"), MEM_SHMEM);

	scanner_make_eager();
	zpcap_cap(tenant, BORROWER_CAP);
	EXPECT_SOON(region_incore(shmem), <=, BORROWER_CAP, 20);
}

ZPCAP_TEST(swap_is_spent_anywhere_under_the_cap, 60)
{
	struct cgroup *parent = zpcap_tenant("parent"), *payer = cgroup_create("parent/payer");
	struct region *shmem = borrow(zpcap_tenant("parent/tenant"), payer, MEM_SHMEM);

	scanner_make_eager();
	set_bytes(payer, "memory.swap.max", 2 * BORROWED_BYTES);
	zpcap_cap(parent, BORROWER_CAP);
	EXPECT_SOON(region_incore(shmem), <=, BORROWER_CAP, 20);
}

FIXTURE(payer) {};
FIXTURE_VARIANT(payer) { const char *protection; bool removed; };
FIXTURE_VARIANT_ADD(payer, memory_min) { "memory.min", false };
FIXTURE_VARIANT_ADD(payer, memory_low) { "memory.low", false };
FIXTURE_VARIANT_ADD(payer, until_removed) { "memory.min", true };
ZPCAP_SANDBOX(payer)

ZPCAP_TEST_F(payer, keeps_its_protected_file_pages, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *payer = cgroup_create("payer");
	struct region *file = borrow(tenant, payer, MEM_FILE);

	scanner_make_eager();
	/* So that it holds from the root down, too. */
	file_write(text(CGROUP_MOUNT TEST_CGROUP "/%s", variant->protection), "max");
	set_bytes(payer, variant->protection, 2 * BORROWED_BYTES);
	zpcap_cap(tenant, BORROWER_CAP);
	EXPECT_STUCK(tenant, ZPCAP_REASON_PROTECTED);
	EXPECT_TRUE(HOLDS_FOR(region_mapped(file) == BORROWED_BYTES, A_WHILE));

	if (variant->removed)
		cgroup_remove(payer);
	else
		set_bytes(payer, variant->protection, 0);
	EXPECT_SOON(region_incore(file), <=, BORROWER_CAP, 20);
}

/* As when a service moves itself into a new child cgroup: the charges stay behind. */
ZPCAP_TEST(pages_charged_to_an_ancestor_go, 60)
{
	struct cgroup *parent = cgroup_create("parent");
	struct cgroup *tenant = cgroup_create_plain("parent/tenant");
	struct region *shmem = hold(parent, MEM_SHMEM, MIB(4));
	struct region *file = worker_map(shmem->worker, MEM_FILE, MIB(4));

	scanner_make_eager();
	cgroup_move(tenant, shmem->worker->pid);
	cgroup_write(parent, "cgroup.subtree_control", "+memory");
	cgroup_write(parent, "memory.min", "max");
	ASSERT_LT(memory_current(tenant), SLACK);

	zpcap_cap(tenant, BORROWER_CAP);
	EXPECT_SOON(region_incore(shmem) + region_incore(file), <=, BORROWER_CAP, 20);
}

ZPCAP_TEST_MAIN
