/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SETTLE_H
#define ZPCAP_SETTLE_H

#include "owner.h"

/* Which frames to ask the reverse map about. */
enum zpcap_scope {
	ZPCAP_MARKED_FRAMES,	/* of those, only such as are in doubt or disagree with their pages */
	ZPCAP_ALL_FRAMES,
	ZPCAP_ALL_IN_DOUBT,	/* and one that is busy stays so */
};

bool zpcap_settle_region(const struct zpcap_region *region, enum zpcap_scope scope);
void zpcap_settle_review_unsure(void);
bool zpcap_settle_unsure(const struct zpcap_group *group);
u64 zpcap_settle_corrections(void);

#endif
