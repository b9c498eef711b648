// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps the module's figures in maps, for bpftool and other BPF programs.
 *
 * These are raw tracepoint programs, and use only the types of the module's ABI,
 * so neither the kernel nor the module needs BTF.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include <uapi/zpcap.h>

#define TIME_BUCKETS 28

/* Eviction batches that took from_us or longer, but under the next bucket's. */
struct zpcap_evict_bucket {
	__u64 from_us;
	__u64 batches;
	__u64 pages;
	__u64 freed_pages;
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	/* New cgroups may arrive before the untrack events of those they replace. */
	__uint(max_entries, 2 * ZPCAP_MAX_CGROUPS);
	__type(key, __u64);
	__type(value, struct zpcap_stats);
} zpcap_stats SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, TIME_BUCKETS);
	__type(key, __u32);
	__type(value, struct zpcap_evict_bucket);
} zpcap_evict_us SEC(".maps");

/* The figures are too large for a program's stack. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct zpcap_stats);
} zpcap_scratch SEC(".maps");

/* First in the file, so attached first: no entry can be made and then miss its removal. */
SEC("raw_tp/zpcap_untrack")
int BPF_PROG(zpcap_forget, __u64 id)
{
	bpf_map_delete_elem(&zpcap_stats, &id);
	return 0;
}

/* The module calls this for one cgroup at a time. */
SEC("raw_tp/zpcap_stats")
int BPF_PROG(zpcap_record, const struct zpcap_stats *stats)
{
	__u32 first = 0;
	struct zpcap_stats *copy = bpf_map_lookup_elem(&zpcap_scratch, &first);

	if (copy && !bpf_probe_read_kernel(copy, sizeof(*copy), stats))
		bpf_map_update_elem(&zpcap_stats, &copy->id, copy, BPF_ANY);
	return 0;
}

SEC("raw_tp/zpcap_evict")
int BPF_PROG(zpcap_time, __u64 id, __u64 pages, __u64 freed_pages, __u64 duration_ns)
{
	struct zpcap_evict_bucket empty = {}, *bucket;
	__u32 order = 0;

	for (__u64 us = duration_ns / 1000; us > 1 && order < TIME_BUCKETS - 1; us >>= 1)
		order++;
	empty.from_us = order ? 1ULL << order : 0;
	bpf_map_update_elem(&zpcap_evict_us, &order, &empty, BPF_NOEXIST);
	bucket = bpf_map_lookup_elem(&zpcap_evict_us, &order);
	if (!bucket)
		return 0;
	__sync_fetch_and_add(&bucket->batches, 1);
	__sync_fetch_and_add(&bucket->pages, pages);
	__sync_fetch_and_add(&bucket->freed_pages, freed_pages);
	return 0;
}

char LICENSE[] SEC("license") = "GPL";
