// SPDX-License-Identifier: GPL-2.0
/* See tunable.h. */

#include <linux/cache.h>

#include "core/tunable.h"

unsigned int zpcap_tunable_values[ZPCAP_NR_TUNABLES] __read_mostly;
