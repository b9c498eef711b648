/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The ABI shared by the module, the BPF programs and zpcapctl.
 *
 * Enums and structures only ever grow at the end. A reader of a structure
 * copies as much as it was sent and zeroes the rest.
 */
#ifndef _UAPI_ZPCAP_H
#define _UAPI_ZPCAP_H

#include <linux/types.h>

#define ZPCAP_GENL_NAME		"zpcap"
#define ZPCAP_GENL_VERSION	1
#define ZPCAP_GENL_EVENTS	"events"

#define ZPCAP_MAX_CGROUPS	4096
#define ZPCAP_MIN_LIMIT		(1ULL << 20)
#define ZPCAP_NO_LIMIT		(~0ULL)
#define ZPCAP_MAX_SWAPPINESS	200
#define ZPCAP_INHERIT		(~0U)
#define ZPCAP_DEFAULT_MINPERM	3
#define ZPCAP_DEFAULT_MAXPERM	90
#define ZPCAP_DEFAULT_REPAGE	1
#define ZPCAP_IDLE_BUCKETS	16
#define ZPCAP_MIN_IDLE_MAX	2
#define ZPCAP_MAX_IDLE_MAX	86400
#define ZPCAP_IDLE_AUTO		0xffffffffU
#define ZPCAP_IDLE_NEVER	0xfffffffeU	/* no limit, and none from an ancestor either */
#define ZPCAP_MAX_PAUSE		(30 * 86400)
#define ZPCAP_MAX_HOLD		86400

/* The ages of zpcap_stats.idle_bytes[] and reuse_pages[]. */
#define ZPCAP_IDLE_AGES		12
#define ZPCAP_IDLE_SECONDS	{ 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 21600, 86400 }

enum zpcap_mode {
	ZPCAP_MODE_ALWAYS,
	ZPCAP_MODE_PRESSURE,
};

/* Who set a cgroup's limits. `zpcapctl apply` manages only its own. */
enum zpcap_origin {
	ZPCAP_ORIGIN_MANUAL,
	ZPCAP_ORIGIN_CONFIG,
};

enum zpcap_state {
	ZPCAP_STATE_OK,
	ZPCAP_STATE_OVER,
	ZPCAP_STATE_WAITING,
	ZPCAP_STATE_HOT,
	ZPCAP_STATE_STUCK,
};

/* Why a cgroup is stuck, or why idle memory stays under an idle limit. */
enum zpcap_reason {
	ZPCAP_REASON_NONE,
	ZPCAP_REASON_NO_SWAP,
	ZPCAP_REASON_SWAPPINESS,
	ZPCAP_REASON_MLOCKED,
	ZPCAP_REASON_PINNED,
	ZPCAP_REASON_WRITEBACK,
	ZPCAP_REASON_PROTECTED,
	/* Under a total limit only. */
	ZPCAP_REASON_KERNEL,
	ZPCAP_REASON_ZSWAP,
	ZPCAP_REASON_SHARED,
	/* Under an idle limit only. */
	ZPCAP_REASON_SWAP_RESERVE,	/* swap is down to swap_reserve_pct */
	ZPCAP_REASON_NO_AGES,		/* watch_cpu_pct is 0 */
	ZPCAP_REASON_INCOMPRESSIBLE,	/* it would take as much room in zram */
	/* Under a limit on size only. */
	ZPCAP_REASON_KHUGEPAGED,	/* it joins huge pages faster than their parts can be aged */
};

enum zpcap_accounting {
	ZPCAP_ACCOUNTING_OK,
	ZPCAP_ACCOUNTING_SYNCING,
	ZPCAP_ACCOUNTING_DEGRADED,
};

/* One tracked cgroup. Sizes and counters cover its whole subtree. */
struct zpcap_stats {
	__u64 id;
	__u64 parent_id;	/* nearest tracked ancestor, or 0 */

	__u64 cap_bytes;	/* or ZPCAP_NO_LIMIT */
	__u64 cache_max_bytes;	/* or ZPCAP_NO_LIMIT */
	enum zpcap_mode mode;
	enum zpcap_origin origin;
	__u32 swappiness;	/* as set, or ZPCAP_INHERIT */
	__u32 effective_swappiness;
	__u32 minperm;
	__u32 maxperm;
	__u32 repage;
	__u32 gap_ms;		/* the present time between the hands */

	enum zpcap_state state;
	enum zpcap_reason reason;

	__u64 resident_bytes;	/* anon + shmem + exec + file */
	__u64 anon_bytes;
	__u64 shmem_bytes;
	__u64 exec_bytes;
	__u64 file_bytes;
	__u64 locked_bytes;	/* part of resident_bytes */
	__u64 cache_bytes;	/* 0 unless cache_counted */
	__u64 pending_bytes;

	__u64 over_count;	/* of this cgroup's own limits */
	__u64 passes;
	__u64 scanned_pages;
	__u64 referenced_pages;
	__u64 aged_pages;
	__u64 queued_pages;	/* had to be written first */
	__u64 reclaimed_bytes;
	__u64 refault_pages;	/* the sum of the next two */
	__u64 refault_comp_pages;
	__u64 refault_file_pages;

	__u64 swap_cache_bytes;	/* unmapped; the cap covers it and resident_bytes */
	__u64 stranded_bytes;	/* unmapped parts of huge pages; the cap covers these too */

	__u32 idle_max_seconds;		/* as set or as chosen; 0: off */
	__u32 idle_max_auto;		/* 1 if it is chosen */
	__u32 watch_period_seconds;	/* how old the next may be; 0: no ages are known */
	__u32 watched_seconds;		/* no longer age can be known */
	__u64 idle_bytes[ZPCAP_IDLE_AGES];	/* unused for at least ZPCAP_IDLE_SECONDS */
	__u32 reuse_pages[ZPCAP_IDLE_AGES];	/* used again after that long, a minute */

	__u64 total_max_bytes;	/* or ZPCAP_NO_LIMIT */
	__u32 cache_counted;	/* 1 at or below a cache, total or idle limit */
	__u32 has_total;	/* 1 with the memory controller */
	__u64 tmpfs_bytes;	/* unmapped; 0 unless cache_counted */

	/* The memory controller's figures; 0 unless has_total. The parts may be 2 s old. */
	__u64 total_bytes;	/* memory.current */
	__u64 unmapped_bytes;	/* page cache and tmpfs that nobody maps */
	__u64 slab_bytes;	/* reclaimable */
	__u64 zswap_bytes;
	__u64 kernel_bytes;	/* the kernel's other memory, sockets too */

	__u32 accounting;	/* enum zpcap_accounting, for this subtree */
	__u32 paused;		/* 1 while all reclaim on the host is */

	/* The idle limit in force on its own pages, which may be an ancestor's. */
	__u64 idle_limit_id;		/* the cgroup that has it, or that has "never"; 0: none */
	__u32 idle_limit_seconds;	/* as set or as chosen; 0: none */
	__u32 idle_limit_auto;		/* 1 if it is chosen */
	__u32 idle_max_never;		/* 1 if its own setting is ZPCAP_IDLE_NEVER */
	enum zpcap_reason idle_reason;	/* for the largest part of its subtree that has one */

	/* The first and the last are estimates. */
	__u64 saved_bytes;	/* RAM that it does without because of zpcap, net of zram and zswap */
	__u64 swap_bytes;	/* memory.swap.current; 0 unless has_total */
	__u64 swap_ram_bytes;	/* what that takes in zram and zswap; likewise */

	__u64 stall_us;		/* memory.pressure's "some" total, up to 2 s old; 0 unless has_stall */
	__u32 has_stall;	/* 1 with PSI */
	__u32 hold_seconds;	/* for so much longer, no idle limit applies: see ZPCAP_CMD_HOLD */
};

struct zpcap_host_stats {
	enum zpcap_accounting accounting;
	__u32 cgroups;
	__u32 scanners;
	__u32 short_nodes;	/* NUMA nodes that are short of memory */
	__u64 shared_bytes;
	__u64 missed_probes;
	__u64 audit_corrections;
	__u64 scan_cpu_ns;	/* every zpcap thread and worker */
	__u64 audit_cpu_ns;	/* the audit's part of that */
	__u64 table_bytes;	/* all that grows with the size of memory */

	__u32 paused;			/* 1 while all reclaim is */
	__u32 paused_seconds;		/* for how long it has been */
	__u32 pause_left_seconds;	/* 0 if it lasts until ZPCAP_CMD_RESUME */
	__u32 padding;

	__u64 saved_bytes;	/* of all the tracked cgroups, each counted once */
};

/* bytes[n] were last referenced n samples ago; the last bucket: or longer. */
struct zpcap_idle {
	__u64 bytes[ZPCAP_IDLE_BUCKETS];
};

/*
 * Commands marked "admin" need CAP_SYS_ADMIN in the initial user namespace
 * (EPERM). Every refusal carries an extended-ack text and changes nothing.
 */
enum zpcap_cmd {
	ZPCAP_CMD_UNSPEC,
	/*
	 * admin. ID and any of CAP, CACHE_MAX, TOTAL_MAX, MODE, SWAPPINESS,
	 * MINPERM, MAXPERM, REPAGE, IDLE_MAX; those left out keep their values,
	 * or take their defaults if RESET is given. ORIGIN defaults to manual; with
	 * ZPCAP_ORIGIN_CONFIG, a cgroup set by hand is refused (EEXIST).
	 * With CHECK, the request is only validated.
	 * ENOENT: no such cgroup. ENOSPC: ZPCAP_MAX_CGROUPS are tracked.
	 * EOPNOTSUPP: a threaded cgroup, or CACHE_MAX or TOTAL_MAX without the
	 * memory controller.
	 */
	ZPCAP_CMD_SET,
	/* admin. ID, and ORIGIN as for SET. ENOENT: not tracked. */
	ZPCAP_CMD_UNSET,
	/* ID (ENOENT: not tracked), or a dump. Replies: PATH, STATS. */
	ZPCAP_CMD_GET,
	/* Reply: HOST_STATS, VERSION. */
	ZPCAP_CMD_GET_HOST,
	/* Multicast when state or reason changes: PATH, STATS, OLD_STATE. */
	ZPCAP_CMD_EVENT,
	/*
	 * admin. ID. Samples the accessed bits of the subtree's resident pages
	 * once, and evicts nothing. RESET starts every idle count at zero.
	 * Reply: IDLE.
	 */
	ZPCAP_CMD_SAMPLE_IDLE,
	/* A dump. Replies: the TUNABLE_* attributes, one message each. */
	ZPCAP_CMD_GET_TUNABLE,
	/*
	 * admin. TUNABLE_NAME, TUNABLE_VALUE, and CHECK as for SET.
	 * ENOENT: no such name. EINVAL: a bad value. EROFS: a good value for
	 * a tunable that is set only at load.
	 */
	ZPCAP_CMD_SET_TUNABLE,
	/*
	 * admin. Stops all reclaim on the host: for PAUSE_SECONDS from now, or without
	 * that until RESUME. Limits, counts and ages are kept. EINVAL: a bad time.
	 */
	ZPCAP_CMD_PAUSE,
	/* admin. Ends a pause, if there is one. */
	ZPCAP_CMD_RESUME,
	/*
	 * admin. ID, HOLD_SECONDS. Keeps every idle limit off the cgroup's subtree for so long
	 * from now; 0 ends an earlier hold. ENOENT: not tracked. EINVAL: a bad time.
	 */
	ZPCAP_CMD_HOLD,
};

enum zpcap_attr {
	ZPCAP_A_UNSPEC,
	ZPCAP_A_PAD,
	ZPCAP_A_ID,		/* u64: the cgroup directory's inode number */
	ZPCAP_A_CAP,		/* u64: bytes, or ZPCAP_NO_LIMIT */
	ZPCAP_A_CACHE_MAX,	/* u64: bytes, or ZPCAP_NO_LIMIT */
	ZPCAP_A_MODE,		/* u32: enum zpcap_mode */
	ZPCAP_A_SWAPPINESS,	/* u32: 0..200, or ZPCAP_INHERIT */
	ZPCAP_A_MINPERM,	/* u32: per cent, at most MAXPERM */
	ZPCAP_A_MAXPERM,	/* u32: per cent */
	ZPCAP_A_REPAGE,		/* u32: 0 or 1 */
	ZPCAP_A_ORIGIN,		/* u32: enum zpcap_origin */
	ZPCAP_A_RESET,		/* flag */
	ZPCAP_A_CHECK,		/* flag */
	ZPCAP_A_PATH,		/* string: from the hierarchy's true root */
	ZPCAP_A_STATS,		/* struct zpcap_stats */
	ZPCAP_A_HOST_STATS,	/* struct zpcap_host_stats */
	ZPCAP_A_VERSION,	/* string */
	ZPCAP_A_OLD_STATE,	/* u32: enum zpcap_state */
	ZPCAP_A_IDLE,		/* struct zpcap_idle */
	ZPCAP_A_TUNABLE_NAME,	/* string: the module parameter's name */
	ZPCAP_A_TUNABLE_VALUE,	/* string: a decimal number, or a choice */
	ZPCAP_A_TUNABLE_DEFAULT, /* string */
	ZPCAP_A_TUNABLE_BOOT,	/* string: the value at load */
	ZPCAP_A_TUNABLE_MIN,	/* u32: numbers only */
	ZPCAP_A_TUNABLE_MAX,	/* u32: numbers only */
	ZPCAP_A_TUNABLE_CHOICES, /* string: "a|b|c", in place of MIN and MAX */
	ZPCAP_A_TUNABLE_UNIT,	/* string: may be empty */
	ZPCAP_A_TUNABLE_HELP,	/* string */
	ZPCAP_A_TUNABLE_LOAD_ONLY, /* flag */
	ZPCAP_A_IDLE_MAX,	/* u32: seconds, ZPCAP_IDLE_AUTO, ZPCAP_IDLE_NEVER, or 0 for off */
	ZPCAP_A_TOTAL_MAX,	/* u64: bytes, or ZPCAP_NO_LIMIT */
	ZPCAP_A_PAUSE_SECONDS,	/* u32: 1..ZPCAP_MAX_PAUSE */
	ZPCAP_A_HOLD_SECONDS,	/* u32: 0..ZPCAP_MAX_HOLD */

	__ZPCAP_A_COUNT,
	ZPCAP_A_MAX = __ZPCAP_A_COUNT - 1
};

/*
 * Tracepoints, as a raw tracepoint program sees their arguments:
 *
 * zpcap_stats(const struct zpcap_stats *stats)
 *	for each tracked cgroup, at least twice a second
 * zpcap_untrack(__u64 id)
 *	after the last zpcap_stats of a cgroup that was unset or removed
 * zpcap_evict(__u64 id, __u64 pages, __u64 freed_pages, __u64 duration_ns)
 *	for each eviction batch
 */

#endif /* _UAPI_ZPCAP_H */
