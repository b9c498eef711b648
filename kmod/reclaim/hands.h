/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_HANDS_H
#define ZPCAP_HANDS_H

#include "budget.h"
#include "reclaim/survey.h"

struct zpcap_scanner {
	unsigned int number;
	struct task_struct *thread;
	struct zpcap_budget budget;
	struct zpcap_survey survey;
};

bool zpcap_hands_turn(struct zpcap_scanner *scanner, struct zpcap_group *group,
		      enum zpcap_pool_id id);

#endif
