/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_HOOKS_H
#define ZPCAP_HOOKS_H

#include <linux/mm_types.h>

#include "account/probe.h"

/* Each is called with preemption off, before the pages' map counts change. */
void zpcap_hook_map_new(struct folio *folio, struct vm_area_struct *vma, unsigned long address);
void zpcap_hook_map_anon(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma, unsigned long address);
void zpcap_hook_map_file(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma);
void zpcap_hook_unmap(struct folio *folio, struct page *page, int nr);
void zpcap_hook_unmap_pmd(struct folio *folio);

/* What changes a frame's account with no call of the reverse map. */
extern const struct zpcap_probe_set zpcap_event_probes;

#endif
