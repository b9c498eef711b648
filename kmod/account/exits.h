/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_EXITS_H
#define ZPCAP_EXITS_H

#include "account/probe.h"

extern const struct zpcap_probe_set zpcap_exit_probes;

#endif
