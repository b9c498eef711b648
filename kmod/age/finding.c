// SPDX-License-Identifier: GPL-2.0
/* Completes what the page tables say of a folio with its flags, its charge and its record. */

#include "age/look.h"
#include "compat/mglru.h"
#include "core/folio.h"

/* Completes a finding of young or old. */
void zpcap_note_references(struct zpcap_survey *survey, struct zpcap_finding *finding,
			   struct folio *folio)
{
	bool watcher = survey->reader == ZPCAP_WATCHER;
	const struct zpcap_look look = {
		.folio = folio,
		.frames = &survey->region.frames[finding->first],
		.records = &survey->region.records[finding->first],
		.nr = finding->nr,
		.entry = finding->entry,
		.accessed = finding->result == ZPCAP_YOUNG,
	};

	finding->tag = zpcap_folio_tag(folio) + survey->region.pfn + finding->first -
		       folio_pfn(folio);
	/* The hooks see the uses of cache. */
	if (zpcap_entry_cached(finding->entry) ||
	    !zpcap_publish_look(&look, survey->hands_active, watcher && survey->has_evicted))
		return;
	finding->result = ZPCAP_YOUNG;
	if (watcher && look.accessed && finding->entry & FRAME_SEEN &&
	    zpcap_record_is_of(READ_ONCE(*look.records), finding->tag))
		zpcap_activate(folio);
}

/* Whether a pipe, a socket or the like holds a folio. @ours are the caller's own references. */
static bool has_extra_references(struct folio *folio, int ours)
{
	long expected = ours + zpcap_folio_mappings(folio);

	if (!folio_test_anon(folio) || folio_test_swapcache(folio))
		expected += folio_nr_pages(folio) + folio_test_private(folio);
	return folio_ref_count(folio) > expected;
}

/* Completes a finding of young or old with what would keep its folio from being freed. */
void zpcap_note_obstacles(struct zpcap_survey *survey, struct zpcap_finding *finding,
			  struct folio *folio, int our_references)
{
	const struct zpcap_margin *margin = &survey->margin;
	long nr = finding->nr;

	if (!survey->sc)
		return;
	rcu_read_lock();
	if (folio_memcg(folio) != survey->memcg) {
		survey->memcg = folio_memcg(folio);
		survey->margin = zpcap_memcg_margin(survey->memcg, survey->sc->limit,
						    survey->sc->idle_max);
	}
	if (zpcap_entry_mapped(finding->entry))
		finding->age_seen = min(zpcap_mglru_unseen_for(folio), ZPCAP_ALL_SEEN);
	rcu_read_unlock();

	finding->has_data |= zpcap_revoke_shared_free(folio);
	finding->queue = zpcap_queue_of(folio);
	if (survey->sc->by_charge && !margin->inside) {
		finding->result = ZPCAP_ELSEWHERE;
		return;
	}
	if (margin->above_min < nr)
		finding->protection = ZPCAP_BELOW_MIN;
	else
		finding->protection = margin->above_low < nr ? ZPCAP_BELOW_LOW : ZPCAP_UNPROTECTED;

	if (finding->result != ZPCAP_OLD || finding->protection == ZPCAP_BELOW_MIN)
		return;
	if (zpcap_folio_merged(folio) ||
	    (has_extra_references(folio, our_references) && !folio_test_writeback(folio)))
		finding->result = ZPCAP_PINNED;
	else if (zpcap_needs_swap_slot(folio) && margin->swap < nr)
		finding->result = ZPCAP_NO_SWAP;
}

/* Read afresh each time, as another reader may have got to the accessed bit first. */
static u32 record_of(const struct zpcap_survey *survey, const struct zpcap_finding *finding)
{
	return READ_ONCE(survey->region.records[finding->first]);
}

bool zpcap_finding_has_history(const struct zpcap_survey *survey,
			       const struct zpcap_finding *finding)
{
	return zpcap_record_is_of(record_of(survey, finding), finding->tag) &&
	       !zpcap_may_be_prefaulted(finding->entry);
}

/* The seconds since a page's last known use. */
unsigned int zpcap_finding_age(const struct zpcap_survey *survey,
			       const struct zpcap_finding *finding)
{
	unsigned int age = zpcap_record_age(record_of(survey, finding), survey->now);

	return finding->age_seen == ZPCAP_ALL_SEEN ? age : min_t(unsigned int, age, finding->age_seen);
}

/* Whether the watcher found all of a page's block as old as `auto` asks. */
bool zpcap_finding_in_old_block(const struct zpcap_survey *survey,
				const struct zpcap_finding *finding)
{
	return record_of(survey, finding) & RECORD_OLD_BLOCK;
}

/* A page's score as of the scan control's time. Above any threshold if it has been used since. */
unsigned int zpcap_finding_score(const struct zpcap_survey *survey,
				 const struct zpcap_finding *finding, const struct zpcap_pool *pool)
{
	/* Pairs with find_ranking(). */
	const struct zpcap_ranking *ranking = smp_load_acquire(&pool->group->rankings[pool->id]);
	u32 record = record_of(survey, finding);
	struct zpcap_bucket bucket;

	if (record & RECORD_YOUNG_WATCH || !ranking)
		return ZPCAP_NR_SCORES;
	bucket = zpcap_history_bucket(zpcap_record_history(record), survey->now,
				      survey->now - survey->sc->scored_at);
	return zpcap_is_untouched(finding, record) ? 0 : zpcap_pool_score(ranking, pool->id, bucket);
}
