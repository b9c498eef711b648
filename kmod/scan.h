/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SCAN_H
#define ZPCAP_SCAN_H

int zpcap_scan_start(void);
void zpcap_scan_stop(void);

#endif
