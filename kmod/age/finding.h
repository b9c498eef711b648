/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_FINDING_H
#define ZPCAP_FINDING_H

#include "age/survey.h"

void zpcap_note_references(struct zpcap_survey *survey, struct zpcap_finding *finding,
			   struct folio *folio);
void zpcap_note_obstacles(struct zpcap_survey *survey, struct zpcap_finding *finding,
			  struct folio *folio, int our_references);

#endif
