/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_WATCH_H
#define ZPCAP_WATCH_H

int zpcap_watch_start(void);
void zpcap_watch_stop(void);
void zpcap_watch_prompt(void);

#endif
