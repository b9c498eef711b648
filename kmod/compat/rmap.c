// SPDX-License-Identifier: GPL-2.0
/* Turns each kernel's reverse-map functions into calls of the hooks. */

#include "compat/kernel.h"
#include "hooks.h"
#include "probe.h"

#define FOLIO(n)	ZPCAP_ARGUMENT(regs, n, struct folio *)
#define PAGE(n)		ZPCAP_ARGUMENT(regs, n, struct page *)
#define VMA(n)		ZPCAP_ARGUMENT(regs, n, struct vm_area_struct *)
#define ADDRESS(n)	ZPCAP_ARGUMENT(regs, n, unsigned long)
#define INT(n)		ZPCAP_ARGUMENT(regs, n, int)
#define BOOL(n)		ZPCAP_ARGUMENT(regs, n, u8)

#ifdef ZPCAP_HAVE_FOLIO_RMAP

ZPCAP_HANDLER(add_new_anon)
{
	zpcap_hook_map_new(FOLIO(0), VMA(1), ADDRESS(2));
}

ZPCAP_HANDLER(add_anon_ptes)
{
	zpcap_hook_map_anon(FOLIO(0), PAGE(1), INT(2), VMA(3), ADDRESS(4));
}

ZPCAP_HANDLER(add_anon_pmd)
{
	zpcap_hook_map_anon(FOLIO(0), PAGE(1), HPAGE_PMD_NR, VMA(2), ADDRESS(3));
}

ZPCAP_HANDLER(add_file_ptes)
{
	zpcap_hook_map_file(FOLIO(0), PAGE(1), INT(2), VMA(3));
}

ZPCAP_HANDLER(add_file_pmd)
{
	zpcap_hook_map_file(FOLIO(0), PAGE(1), HPAGE_PMD_NR, VMA(2));
}

ZPCAP_HANDLER(remove_ptes)
{
	zpcap_hook_unmap(FOLIO(0), PAGE(1), INT(2));
}

ZPCAP_HANDLER(remove_pmd)
{
	zpcap_hook_unmap_pmd(FOLIO(0));
}

struct zpcap_probe zpcap_rmap_probes[] = {
	ZPCAP_PROBE("folio_remove_rmap_ptes", remove_ptes),
	ZPCAP_PROBE("folio_remove_rmap_pmd", remove_pmd),
	ZPCAP_PROBE("folio_add_new_anon_rmap", add_new_anon),
	ZPCAP_PROBE("folio_add_anon_rmap_ptes", add_anon_ptes),
	ZPCAP_PROBE("folio_add_anon_rmap_pmd", add_anon_pmd),
	ZPCAP_PROBE("folio_add_file_rmap_ptes", add_file_ptes),
	ZPCAP_PROBE("folio_add_file_rmap_pmd", add_file_pmd),
	{}
};

#else

ZPCAP_HANDLER(add_new_anon)
{
	/* A new page is its folio's head. */
	zpcap_hook_map_new(FOLIO(0), VMA(1), ADDRESS(2));
}

ZPCAP_HANDLER(add_anon)
{
	int nr = INT(3) & (__force int)RMAP_COMPOUND ? HPAGE_PMD_NR : 1;

	zpcap_hook_map_anon(page_folio(PAGE(0)), PAGE(0), nr, VMA(1), ADDRESS(2));
}

ZPCAP_HANDLER(add_file)
{
	zpcap_hook_map_file(page_folio(PAGE(0)), PAGE(0), BOOL(2) ? HPAGE_PMD_NR : 1, VMA(1));
}

ZPCAP_HANDLER(remove)
{
	/* Hugetlb pages pass here on their way out, though not on their way in. */
	if (likely(!BOOL(2)))
		zpcap_hook_unmap(page_folio(PAGE(0)), PAGE(0), 1);
	else if (!is_vm_hugetlb_page(VMA(1)))
		zpcap_hook_unmap_pmd(page_folio(PAGE(0)));
}

struct zpcap_probe zpcap_rmap_probes[] = {
	ZPCAP_PROBE("page_remove_rmap", remove),
	ZPCAP_PROBE("page_add_new_anon_rmap", add_new_anon),
	ZPCAP_PROBE("page_add_anon_rmap", add_anon),
	ZPCAP_PROBE("page_add_file_rmap", add_file),
	{}
};

#endif
