/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_ZEROES_H
#define ZPCAP_ZEROES_H

#include "account/probe.h"

extern const struct zpcap_probe_set zpcap_zeroes_probes;

#endif
