/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_RMAP_H
#define ZPCAP_RMAP_H

#include "account/probe.h"

extern struct zpcap_probe zpcap_rmap_probes[];

#endif
