// SPDX-License-Identifier: GPL-2.0
/* Splits the large folios of which a batch wants only some subpages, or that zswap refuses. */

#include <linux/sched/mm.h>

#include "age/age.h"
#include "compat/kernel.h"
#include "evict/internal.h"

static bool try_split(struct folio *folio, u32 cookie)
{
	unsigned int flags;
	bool done = false;

	if (!folio_trylock(folio))
		return false;
	/* By this flag the hooks know that the subpages' new mappings are no refaults. */
	flags = memalloc_noreclaim_save();
	if (zpcap_folio_cookie(folio) == cookie && folio_test_large(folio) &&
	    folio_test_anon(folio) && !folio_test_swapcache(folio) && !zpcap_folio_unevictable(folio))
		done = zpcap_split_folio(folio);
	memalloc_noreclaim_restore(flags);
	folio_unlock(folio);
	return done;
}

/* Splits a victim's folio, if that is still large. Returns how many stranded frames that frees. */
static unsigned int split_for(struct zpcap_group *group, const struct zpcap_victim *victim,
			      struct folio *folio)
{
	unsigned long pfn = folio_pfn(folio), nr = folio_nr_pages(folio);

	if (nr == 1 || nr > ZPCAP_REGION_FRAMES || !zpcap_victim_marked(group, victim) ||
	    !try_split(folio, victim->cookie))
		return 0;
	if (victim->subpage && nr == HPAGE_PMD_NR)
		zpcap_huge_reward(group);
	return zpcap_frames_unstrand(pfn, nr);
}

/* A split maps every subpage anew, which wipes its mark, whichever batch it is in. */
static void mark_again(const struct zpcap_group *group, const struct zpcap_victim *victim)
{
	u32 *frame = zpcap_victim_frame(victim), entry = READ_ONCE(*frame);

	if ((entry & FRAME_ACCOUNT) == zpcap_entry(group->slot, ZPCAP_ANON))
		zpcap_frame_note(frame, entry, 0, FRAME_TAKEN);
}

/* Leaves a victim marked only if it can now be evicted. *@tried is the folio last tried. */
static unsigned int prepare_victim(struct zpcap_group *group, const struct zpcap_victim *victim,
				   unsigned long *tried)
{
	struct folio *folio = zpcap_folio_get(victim->pfn);
	unsigned int freed = 0;

	lockdep_assert_held(&group->evict->split_lock);

	if (folio && folio_pfn(folio) != *tried) {
		*tried = folio_pfn(folio);
		freed = split_for(group, victim, folio);
	}
	if (folio)
		folio_put(folio);

	folio = victim->subpage ? zpcap_folio_get(victim->pfn) : NULL;
	if (folio && !folio_test_large(folio) && zpcap_folio_cookie(folio) == victim->cookie)
		mark_again(group, victim);
	else
		zpcap_victim_let_go(group, victim, 0);
	if (folio)
		folio_put(folio);
	return freed;
}

/* If the split fails, the folio goes whole. */
static unsigned int split_for_zswap(struct zpcap_group *group, const struct zpcap_victim *victim)
{
	struct folio *folio = zpcap_folio_get(victim->pfn);
	unsigned int freed = 0;

	if (!folio)
		return 0;
	if (zpcap_victim_marked(group, victim) && try_split(folio, victim->cookie)) {
		freed = zpcap_frames_unstrand(victim->pfn, victim->nr);
		mark_again(group, victim);
	}
	folio_put(folio);
	return freed;
}

/* Before the first attempt. Returns how many stranded frames that has freed. May sleep. */
unsigned int zpcap_split_victims(struct zpcap_eviction *eviction)
{
	bool for_zswap = ZPCAP_ZSWAP_REFUSES_LARGE && eviction->queue_id == ZPCAP_SWAP_QUEUE &&
			 zpcap_zswap_enabled();
	struct zpcap_group *group = eviction->pool->group;
	unsigned int i, kept = 0, freed = 0;
	unsigned long tried = ULONG_MAX;

	for (i = 0; i < eviction->nr; i++) {
		const struct zpcap_victim *victim = &eviction->victims[i];

		if (victim->subpage || victim->stranded) {
			mutex_lock(&group->evict->split_lock);
			freed += prepare_victim(group, victim, &tried);
			mutex_unlock(&group->evict->split_lock);
		} else if (for_zswap && victim->nr > 1) {
			freed += split_for_zswap(group, victim);
		}
		if (!victim->stranded)
			eviction->victims[kept++] = *victim;
	}
	eviction->nr = kept;
	return freed;
}
