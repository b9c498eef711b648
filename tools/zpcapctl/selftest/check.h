/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a check has to work with. Each is a process of its own, alone in a cgroup,
 * and is its own subject. So whatever goes wrong simply ends that process.
 */
#ifndef ZPCAPCTL_CHECK_H
#define ZPCAPCTL_CHECK_H

#include <uapi/zpcap.h>

#include "lib/util.h"

#define __noreturn	__attribute__((__noreturn__))

/* To free a larger one, the kernel would have to move or reclaim much that is others'. */
#define MAX_HUGE_PAGE	(32UL << 20)

struct check {
	const char *name;
	void (*run)(void);
};

enum result { RESULT_NONE, RESULT_PASSED, RESULT_SKIPPED, RESULT_FAILED, RESULT_UNFINISHED };

/* In memory that the runner shares. */
struct outcome {
	enum result result;
	char step[96];
	char text[384];
	struct zpcap_stats stats;	/* as last read */
};

/* What all checks are given. */
struct conditions {
	const char *directory;	/* for a file */
	size_t unit;		/* the size of a region, in bytes */
	size_t huge_page;	/* 0 if there are none */
	bool has_swap;
	__u64 deadline;		/* as now_ns() */
};

extern struct running_check {
	struct conditions conditions;
	struct outcome *outcome;
	const char *cgroup;
	__u64 id;
} self;

/* Says what is being done, for the report of any failure. */
void step(const char *text);

/* RESULT_FAILED blames the module; RESULT_UNFINISHED does not. */
__printf(2, 3) __noreturn void conclude(enum result result, const char *pattern, ...);

/* Each gives up, with errno's text or with the recorded error. */
void need(bool done, const char *what);
void need_no_error(int err);

/* Sleeps between two looks at something. False, at once, if it is past @until or the deadline. */
bool look_again(__u64 until);

/* As fork(), but the child dies with its parent. */
int fork_dependent(void);

#endif
