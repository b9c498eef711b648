// SPDX-License-Identifier: GPL-2.0
/* The audits that have been asked for, and not yet begun. */

#include "account/owed.h"
#include "group.h"

DECLARE_WAIT_QUEUE_HEAD(zpcap_owed_wait);

static DECLARE_BITMAP(owed, ZPCAP_NR_SLOTS);
static atomic_long_t requests;

void zpcap_audit_owe_reaping(void)
{
	/* Fully ordered, after the owners' bits. */
	atomic_long_inc_return(&requests);
	wake_up(&zpcap_owed_wait);
}

void zpcap_audit_owe(unsigned int owner)
{
	set_bit(owner, owed);
	zpcap_audit_owe_reaping();
}

void zpcap_audit_owe_all(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(owed); i++)
		WRITE_ONCE(owed[i], ~0UL);
	zpcap_audit_owe_reaping();
}

/* How many there have ever been. */
long zpcap_owed_requests(void)
{
	return atomic_long_read(&requests);
}

/* Moves the owners asked for to the bitmap @suspects. Returns the last request that covers. */
long zpcap_owed_take(unsigned long *suspects)
{
	long request = atomic_long_read_acquire(&requests);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(owed); i++)
		suspects[i] = xchg(&owed[i], 0);
	return request;
}
