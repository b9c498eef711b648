/* SPDX-License-Identifier: GPL-2.0 */
/* What the kernel's own reclaim thinks of a folio, with MGLRU or without. */
#ifndef ZPCAP_COMPAT_MGLRU_H
#define ZPCAP_COMPAT_MGLRU_H

#include <linux/memcontrol.h>
#include <linux/mm_inline.h>

#ifdef CONFIG_LRU_GEN

/* The caller holds the folio, and is an RCU reader. NULL if it is in no generation. */
static inline struct lruvec *zpcap_mglru_lruvec(struct folio *folio, int gen)
{
	struct mem_cgroup *memcg = gen >= 0 ? folio_memcg(folio) : NULL;

	return memcg ? &memcg->nodeinfo[folio_nid(folio)]->lruvec : NULL;
}

/* Whether activating a folio would leave it where it is. */
static inline bool zpcap_folio_is_active(struct folio *folio)
{
	int gen = folio_lru_gen(folio);
	struct lruvec *lruvec = zpcap_mglru_lruvec(folio, gen);

	return lruvec ? gen == lru_gen_from_seq(READ_ONCE(lruvec->lrugen.max_seq)) :
			folio_test_active(folio);
}

/*
 * MGLRU's aging clears accessed bits too, and leaves the folios that had one in the two
 * youngest generations. For such a folio, the seconds since it last ran; else UINT_MAX.
 */
static inline unsigned int zpcap_mglru_unseen_for(struct folio *folio)
{
	int youngest, gen = folio_lru_gen(folio);
	struct lruvec *lruvec = zpcap_mglru_lruvec(folio, gen);

	if (!lruvec || !lru_gen_is_active(lruvec, gen))
		return UINT_MAX;
	youngest = lru_gen_from_seq(READ_ONCE(lruvec->lrugen.max_seq));
	return DIV_ROUND_UP(jiffies - READ_ONCE(lruvec->lrugen.timestamps[youngest]), HZ);
}

#else

static inline bool zpcap_folio_is_active(struct folio *folio)
{
	return folio_test_active(folio);
}

static inline unsigned int zpcap_mglru_unseen_for(struct folio *folio)
{
	return UINT_MAX;
}

#endif

#endif
