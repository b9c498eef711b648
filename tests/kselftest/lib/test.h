/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one header a test program includes:
 *
 *	ZPCAP_TEST(cap_holds, 60)
 *	{
 *		struct cgroup *web = cgroup_create("web");
 *		struct region *heap = worker_map(worker_start(web), MEM_ANON, MIB(96));
 *
 *		zpcap_cap(web, MIB(32));
 *		ASSERT_SOON(region_mapped(heap), <=, MIB(32), 30);
 *		EXPECT_TRUE(region_intact(heap));
 *	}
 *
 *	ZPCAP_TEST_MAIN
 *
 * Each test runs in a sandbox (sandbox.h) that is cleaned up however it ends.
 * The harness's checks are two statements: with a handler, they need braces.
 */
#ifndef ZPCAP_TEST_H
#define ZPCAP_TEST_H

#include <kselftest_harness.h>

#include "cgroup.h"
#include "module.h"
#include "oracle.h"
#include "sandbox.h"
#include "util.h"
#include "worker.h"

/* Gives a FIXTURE() of one's own, as variants need, the sandbox. */
#define ZPCAP_SANDBOX(fixture)				\
	FIXTURE_SETUP(fixture)				\
	{						\
		sandbox_enter(_metadata->timeout);	\
	}						\
	FIXTURE_TEARDOWN_PARENT(fixture)		\
	{						\
		sandbox_leave();			\
	}

FIXTURE(zpcap) {};

/* A program may use only fixtures of its own. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-const-variable"
ZPCAP_SANDBOX(zpcap)
#pragma GCC diagnostic pop

/* A test that is killed after @seconds. Limits grow by $ZPCAP_SLOWDOWN. */
#define ZPCAP_TEST(name, seconds)	ZPCAP_TEST_F(zpcap, name, seconds)
#define ZPCAP_TEST_F(fixture, name, seconds) \
	TEST_F_TIMEOUT(fixture, name, (seconds) * slowdown())

#define ZPCAP_TEST_MAIN					\
	int main(int argc, char **argv)			\
	{						\
		sandbox_init();				\
		exit(test_harness_run(argc, argv));	\
	}

/* Polls until `value op bound` holds. If it never does, fails and shows both. */
#define __CHECK_SOON(value, op, bound, seconds, fatal)				\
	do {									\
		long long __value, __bound;					\
										\
		WAIT_FOR((__value = (value), __bound = (bound),			\
			  __value op __bound), seconds);			\
		__EXPECT(__value, #value, __bound, #bound, op, fatal);		\
	} while (0)
#define ASSERT_SOON(value, op, bound, seconds)	__CHECK_SOON(value, op, bound, seconds, 1)
#define EXPECT_SOON(value, op, bound, seconds)	__CHECK_SOON(value, op, bound, seconds, 0)

#define EXPECT_BETWEEN(value, low, high)				\
	do {								\
		long long __value = (value);				\
									\
		__EXPECT(__value, #value, (long long)(low), #low, >=, 0);	\
		__EXPECT(__value, #value, (long long)(high), #high, <=, 0);	\
	} while (0)

/* These cgroups' counts come to agree with the page tables within 10 s. */
#define EXPECT_EXACT(...) \
	EXPECT_TRUE(oracle_agrees((const struct cgroup *[]){ __VA_ARGS__, NULL }))
#define ASSERT_EXACT(...) \
	ASSERT_TRUE(oracle_agrees((const struct cgroup *[]){ __VA_ARGS__, NULL }))

/* The page tables give the cgroup @bytes, besides its workers' own few pages; so does zpcap. */
#define EXPECT_OWNS(cgroup, bytes)							\
	do {										\
		long __bytes = (bytes);							\
											\
		EXPECT_EXACT(cgroup);							\
		EXPECT_BETWEEN(oracle_usage(cgroup).resident, __bytes, __bytes + MIB(1));	\
	} while (0)

#endif
