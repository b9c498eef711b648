/* SPDX-License-Identifier: GPL-2.0 */
/* The tracepoints. Their arguments are ABI: see include/uapi/zpcap.h. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM zpcap

#if !defined(ZPCAP_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define ZPCAP_TRACE_H

#include <linux/tracepoint.h>

#include <uapi/zpcap.h>

TRACE_EVENT(zpcap_stats,
	    TP_PROTO(const struct zpcap_stats *stats),
	    TP_ARGS(stats),
	    TP_STRUCT__entry(__field(u64, id)
			     __field(u64, cap_bytes)
			     __field(u64, resident_bytes)
			     __field(u64, reclaimed_bytes)
			     __field(u32, state)),
	    TP_fast_assign(__entry->id = stats->id;
			   __entry->cap_bytes = stats->cap_bytes;
			   __entry->resident_bytes = stats->resident_bytes;
			   __entry->reclaimed_bytes = stats->reclaimed_bytes;
			   __entry->state = stats->state;),
	    TP_printk("id=%llu cap=%llu resident=%llu reclaimed=%llu state=%u", __entry->id,
		      __entry->cap_bytes, __entry->resident_bytes, __entry->reclaimed_bytes,
		      __entry->state));

TRACE_EVENT(zpcap_untrack,
	    TP_PROTO(u64 id),
	    TP_ARGS(id),
	    TP_STRUCT__entry(__field(u64, id)),
	    TP_fast_assign(__entry->id = id;),
	    TP_printk("id=%llu", __entry->id));

TRACE_EVENT(zpcap_evict,
	    TP_PROTO(u64 id, u64 pages, u64 freed_pages, u64 duration_ns),
	    TP_ARGS(id, pages, freed_pages, duration_ns),
	    TP_STRUCT__entry(__field(u64, id)
			     __field(u64, pages)
			     __field(u64, freed_pages)
			     __field(u64, duration_ns)),
	    TP_fast_assign(__entry->id = id;
			   __entry->pages = pages;
			   __entry->freed_pages = freed_pages;
			   __entry->duration_ns = duration_ns;),
	    TP_printk("id=%llu pages=%llu freed=%llu ns=%llu", __entry->id, __entry->pages,
		      __entry->freed_pages, __entry->duration_ns));

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
