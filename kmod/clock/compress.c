// SPDX-License-Identifier: GPL-2.0
/* Tells the pages that would take as much room in zram as they do now. */

#include <linux/highmem.h>

#include "clock/internal.h"

/* zram gives a whole page to anything that is much larger than this once compressed. */
#define LARGEST_USEFUL	(PAGE_SIZE * 13 / 16)
/* Among so many bytes, random data has about 100 different values, and text under 60. */
#define SAMPLE_BYTES	128
#define RANDOM_VALUES	85
/* Odd, so that the sample meets every byte of a word. */
#define SAMPLE_STRIDE	(PAGE_SIZE / SAMPLE_BYTES - 1)
/* A large folio is judged by so many of its pages. */
#define SAMPLE_PAGES	8U

static bool looks_random(const u8 *data)
{
	unsigned long seen[BITS_TO_LONGS(U8_MAX + 1)] = {};
	unsigned int i;

	for (i = 0; i < SAMPLE_BYTES; i++)
		__set_bit(READ_ONCE(data[i * SAMPLE_STRIDE]), seen);
	return bitmap_weight(seen, U8_MAX + 1) >= RANDOM_VALUES;
}

/* Data can look random and yet repeat itself. */
static bool compresses(struct zpcap_compressor *compressor, const u8 *data)
{
	size_t length = sizeof(compressor->out);

	if (!IS_BUILTIN(CONFIG_LZO_COMPRESS))
		return false;
	/* The page is still mapped, and the compressor must not see it change. */
	memcpy(compressor->in, data, PAGE_SIZE);
	return !lzo1x_1_compress(compressor->in, PAGE_SIZE, compressor->out, &length,
				 compressor->work) && length <= LARGEST_USEFUL;
}

static bool page_incompressible(struct zpcap_scan *scan, struct page *page, bool tried_before)
{
	const u8 *data;
	bool result;

	if (PageHWPoison(page))
		return false;
	data = kmap_local_page(page);
	result = looks_random(data) && (tried_before || !compresses(&scan->scanner->compressor, data));
	kunmap_local(data);
	return result;
}

/* Whether frame @i, which is fit to go, should stay for that reason. */
bool zpcap_scan_incompressible(struct zpcap_scan *scan, unsigned int i)
{
	struct zpcap_finding *finding = &scan->survey->findings[i];
	unsigned long pfn = scan->survey->region.pfn + finding->first;
	unsigned int n, step = DIV_ROUND_UP(finding->nr, SAMPLE_PAGES);
	struct folio *folio;
	bool stays;

	if (!scan->sc.must_compress || finding->queue != ZPCAP_SWAP_QUEUE)
		return false;
	folio = zpcap_folio_get(pfn);
	if (!folio)
		return false;
	stays = zpcap_folio_cookie(folio) == finding->cookie && zpcap_needs_swap_slot(folio) &&
		pfn + finding->nr <= folio_pfn(folio) + folio_nr_pages(folio);
	for (n = 0; stays && n < finding->nr; n += step)
		stays = page_incompressible(scan, pfn_to_page(pfn + n), finding->entry & FRAME_KEPT);
	folio_put(folio);
	if (stays && zpcap_survey_note(scan->survey, i, 0, FRAME_KEPT))
		finding->entry |= FRAME_KEPT;
	return stays;
}
