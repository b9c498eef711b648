/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_PLANNER_H
#define ZPCAP_PLANNER_H

int zpcap_planner_start(void);
void zpcap_planner_stop(void);

#endif
