/* SPDX-License-Identifier: GPL-2.0 */
/* Pages lent to pipes by vmsplice(). They can be unmapped and written, but not freed. */
#ifndef ZPCAP_TEST_LOAN_H
#define ZPCAP_TEST_LOAN_H

#include "worker.h"

/* The region's worker lends all of it: a whole number of MiB. */
struct loan *loan_begin(struct region *region);
/* Closes the pipes. */
void loan_end(struct loan *loan);

#endif
