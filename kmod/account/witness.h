/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_WITNESS_H
#define ZPCAP_WITNESS_H

int zpcap_witness_check(void);

#endif
