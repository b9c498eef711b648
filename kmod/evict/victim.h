/* SPDX-License-Identifier: GPL-2.0 */
/* A folio, or one subpage of a large one, that a hand has chosen and marked with FRAME_TAKEN. */
#ifndef ZPCAP_VICTIM_H
#define ZPCAP_VICTIM_H

#include "owner.h"

/* No reference is held on a victim between visits: that would keep anyone from freeing it. */
struct zpcap_victim {
	unsigned long pfn;
	u32 cookie;
	u16 nr;
	u16 noted:12;	/* which of its frames has the mark */
	u16 held:1;	/* during its first visit, so that it is unmapped but not freed */
	u16 sent:1;	/* a write to its file has begun */
	u16 subpage:1;	/* of a large folio, which must be split first */
	u16 stranded:1;	/* it is only to be split, for its unmapped frames */
};

static inline u32 *zpcap_victim_frame(const struct zpcap_victim *victim)
{
	unsigned long pfn = victim->pfn + victim->noted;
	u32 *frame;

	rcu_read_lock();
	frame = zpcap_frame(zpcap_chunk(pfn), pfn);
	rcu_read_unlock();
	return frame;
}

/* A new owner or a new life would have cleared the mark. */
static inline bool zpcap_entry_marked(const struct zpcap_group *group, u32 entry)
{
	return (entry & (FRAME_OWNER | FRAME_TAKEN)) == (group->slot | FRAME_TAKEN);
}

static inline bool zpcap_victim_marked(const struct zpcap_group *group,
				       const struct zpcap_victim *victim)
{
	return zpcap_entry_marked(group, READ_ONCE(*zpcap_victim_frame(victim)));
}

/* @why is the note that the hands will find. */
static inline void zpcap_victim_let_go(const struct zpcap_group *group,
				       const struct zpcap_victim *victim, u32 why)
{
	u32 *frame = zpcap_victim_frame(victim), entry = READ_ONCE(*frame);

	if (zpcap_entry_marked(group, entry))
		zpcap_frame_note(frame, entry, FRAME_TAKEN, why);
}

#endif
