/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The harness kills a test that runs out of time, and says no more than that.
 * Just before it does, the watchdog prints what each task is waiting for.
 */
#ifndef ZPCAP_TEST_WATCHDOG_H
#define ZPCAP_TEST_WATCHDOG_H

/* Starts its process, which ends with the caller. */
void watchdog_start(void);
/* A test begins, which will be killed after @seconds. */
void watchdog_arm(int seconds);

#endif
