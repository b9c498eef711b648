/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_CACHE_H
#define ZPCAP_CACHE_H

#include <linux/jump_label.h>

#include "account/probe.h"

/* On, with the probes armed, only while some cgroup has a cache, total or idle limit. */
DECLARE_STATIC_KEY_FALSE(zpcap_cache_counted);
extern const struct zpcap_probe_set zpcap_cache_probes;

/* These follow the migration of every page too. */
extern const struct zpcap_probe_set zpcap_swap_cache_probes;

u32 zpcap_cache_entry(struct folio *folio);
u32 zpcap_unmapped_entry(struct folio *folio);

#endif
