/* SPDX-License-Identifier: GPL-2.0 */
/* Each kernel's reverse-map functions, and what their arguments mean. */
#ifndef ZPCAP_COMPAT_RMAP_H
#define ZPCAP_COMPAT_RMAP_H

#include "compat/kernel.h"

struct zpcap_rmap_call {
	enum {
		ZPCAP_RMAP_NOTHING,
		ZPCAP_RMAP_NEW,
		ZPCAP_RMAP_ANON,
		ZPCAP_RMAP_FILE,
		ZPCAP_RMAP_REMOVE,
		ZPCAP_RMAP_REMOVE_PMD,
	} kind;
	struct folio *folio;
	struct page *page;
	int nr;
	struct vm_area_struct *vma;
	unsigned long address;
};

#define ZPCAP_DECODER(function) \
	static __always_inline struct zpcap_rmap_call zpcap_decode_##function(struct pt_regs *regs)

#define RMAP_CALL(kind, ...)	((struct zpcap_rmap_call){ ZPCAP_RMAP_##kind, __VA_ARGS__ })
#define VMA_TYPE	struct vm_area_struct *
#define FOLIO(n)	ZPCAP_ARGUMENT(regs, n, struct folio *)
#define PAGE(n)		ZPCAP_ARGUMENT(regs, n, struct page *)
#define VMA(n)		ZPCAP_ARGUMENT(regs, n, VMA_TYPE)
#define ADDRESS(n)	ZPCAP_ARGUMENT(regs, n, unsigned long)
#define INT(n)		ZPCAP_ARGUMENT(regs, n, int)
#define BOOL(n)		ZPCAP_ARGUMENT(regs, n, u8)

#ifdef ZPCAP_HAVE_FOLIO_RMAP

#ifdef ZPCAP_HAVE_NEW_ANON_FLAGS
#define NEW_ANON_TYPE	void (struct folio *, VMA_TYPE, unsigned long, int)
#else
#define NEW_ANON_TYPE	void (struct folio *, VMA_TYPE, unsigned long)
#endif

/* In the order of arming: a page that is seen to be mapped must be seen to go. */
#define ZPCAP_RMAP_FUNCTIONS(each) \
	each(folio_remove_rmap_ptes, void (struct folio *, struct page *, int, VMA_TYPE)) \
	each(folio_remove_rmap_pmd, void (struct folio *, struct page *, VMA_TYPE)) \
	each(folio_add_new_anon_rmap, NEW_ANON_TYPE) \
	each(folio_add_anon_rmap_ptes, \
	     void (struct folio *, struct page *, int, VMA_TYPE, unsigned long, int)) \
	each(folio_add_anon_rmap_pmd, \
	     void (struct folio *, struct page *, VMA_TYPE, unsigned long, int)) \
	each(folio_add_file_rmap_ptes, void (struct folio *, struct page *, int, VMA_TYPE)) \
	each(folio_add_file_rmap_pmd, void (struct folio *, struct page *, VMA_TYPE))

ZPCAP_DECODER(folio_remove_rmap_ptes)
{
	return RMAP_CALL(REMOVE, FOLIO(0), PAGE(1), INT(2));
}

ZPCAP_DECODER(folio_remove_rmap_pmd)
{
	return RMAP_CALL(REMOVE_PMD, FOLIO(0));
}

ZPCAP_DECODER(folio_add_new_anon_rmap)
{
	return RMAP_CALL(NEW, FOLIO(0), .vma = VMA(1), .address = ADDRESS(2));
}

ZPCAP_DECODER(folio_add_anon_rmap_ptes)
{
	return RMAP_CALL(ANON, FOLIO(0), PAGE(1), INT(2), VMA(3), ADDRESS(4));
}

ZPCAP_DECODER(folio_add_anon_rmap_pmd)
{
	return RMAP_CALL(ANON, FOLIO(0), PAGE(1), HPAGE_PMD_NR, VMA(2), ADDRESS(3));
}

ZPCAP_DECODER(folio_add_file_rmap_ptes)
{
	return RMAP_CALL(FILE, FOLIO(0), PAGE(1), INT(2), VMA(3));
}

ZPCAP_DECODER(folio_add_file_rmap_pmd)
{
	return RMAP_CALL(FILE, FOLIO(0), PAGE(1), HPAGE_PMD_NR, VMA(2));
}

#else

#define ZPCAP_RMAP_FUNCTIONS(each) \
	each(page_remove_rmap, void (struct page *, VMA_TYPE, bool)) \
	each(page_add_new_anon_rmap, void (struct page *, VMA_TYPE, unsigned long)) \
	each(page_add_anon_rmap, void (struct page *, VMA_TYPE, unsigned long, int)) \
	each(page_add_file_rmap, void (struct page *, VMA_TYPE, bool))

ZPCAP_DECODER(page_remove_rmap)
{
	if (likely(!BOOL(2)))
		return RMAP_CALL(REMOVE, page_folio(PAGE(0)), PAGE(0), 1);
	/* Hugetlb pages pass here on their way out, though not on their way in. */
	if (is_vm_hugetlb_page(VMA(1)))
		return RMAP_CALL(NOTHING);
	return RMAP_CALL(REMOVE_PMD, page_folio(PAGE(0)));
}

ZPCAP_DECODER(page_add_new_anon_rmap)
{
	/* A new page is its folio's head. */
	return RMAP_CALL(NEW, FOLIO(0), .vma = VMA(1), .address = ADDRESS(2));
}

ZPCAP_DECODER(page_add_anon_rmap)
{
	int nr = INT(3) & (__force int)RMAP_COMPOUND ? HPAGE_PMD_NR : 1;

	return RMAP_CALL(ANON, page_folio(PAGE(0)), PAGE(0), nr, VMA(1), ADDRESS(2));
}

ZPCAP_DECODER(page_add_file_rmap)
{
	return RMAP_CALL(FILE, page_folio(PAGE(0)), PAGE(0), BOOL(2) ? HPAGE_PMD_NR : 1, VMA(1));
}

#endif

#endif
