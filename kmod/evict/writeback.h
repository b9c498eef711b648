/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_WRITEBACK_H
#define ZPCAP_WRITEBACK_H

#include <linux/mm_types.h>

bool zpcap_write_failed(struct folio *folio);
bool zpcap_write_back(unsigned long pfn, u32 cookie);

#endif
