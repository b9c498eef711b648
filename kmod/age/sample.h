/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SAMPLE_H
#define ZPCAP_SAMPLE_H

#include <uapi/zpcap.h>

int zpcap_idle_sample(u64 id, bool reset, struct zpcap_idle *idle);

#endif
