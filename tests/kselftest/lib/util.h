/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Failing, waiting, and small files. Throughout the library, a function that
 * returns no status ends the test as failed, with the cause, when it cannot work.
 */
#ifndef ZPCAP_TEST_UTIL_H
#define ZPCAP_TEST_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PAGE_BYTES	4096L
#define HUGE_BYTES	MIB(2)
#define KIB(n)		((long)(n) << 10)
#define MIB(n)		((long)(n) << 20)

#ifndef __printf
#define __printf(a, b)	__attribute__((__format__(__printf__, a, b)))
#endif
#define __noreturn	__attribute__((__noreturn__))

/* Prints a KTAP comment. */
__printf(1, 2) void note(const char *format, ...);
/* Ends this process, and so the test, as failed. %m is errno's text. */
__printf(1, 2) __noreturn void die(const char *format, ...);
/* Dies with errno's text unless @condition holds. */
#define MUST(condition) \
	((condition) ? (void)0 : die("%s:%d: %s: %m", __FILE__, __LINE__, #condition))

/* A formatted string that lasts for the next 15 calls. */
__printf(1, 2) const char *text(const char *format, ...);
const char *env_or(const char *name, const char *fallback);

double now(void);		/* seconds */
void sleep_ms(long ms);
int slowdown(void);		/* $ZPCAP_SLOWDOWN, default 1: for debug kernels */

#define POLL_MS		50
/* Sleeps between polls; longer after a slow one, which would starve what it waits for. */
void poll_pause(double began);

/* Polls @condition for up to @seconds times slowdown(). True once it holds. */
#define WAIT_FOR(condition, seconds) ({					\
	double __began = now();						\
	double __deadline = __began + (seconds) * slowdown();		\
	bool __held;							\
									\
	while (!(__held = (condition)) && now() < __deadline) {		\
		poll_pause(__began);					\
		__began = now();					\
	}								\
	__held;								\
})

/* The same for waits of minutes, whose polls would cost more than the test: once a second. */
#define WAIT_LONG(condition, seconds) ({				\
	double __limit = now() + (seconds) * slowdown();		\
	bool __met;							\
									\
	while (!(__met = (condition)) && now() < __limit)		\
		sleep_ms(1000);						\
	__met;								\
})

/* Polls @condition for @seconds. True if it held every time. */
#define HOLDS_FOR(condition, seconds) ({				\
	double __end = now() + (seconds);				\
	bool __holds;							\
									\
	while ((__holds = (condition)) && now() < __end)		\
		sleep_ms(POLL_MS);					\
	__holds;							\
})

/* The start of a file (16 KiB), valid until the next call; NULL if unreadable. */
const char *file_try_read(const char *path);
const char *file_read(const char *path);
long file_number(const char *path);
/* The number after @key at the start of a line, as in memory.stat or meminfo. */
long file_field(const char *path, const char *key);
int file_try_write(const char *path, const char *value);	/* 0 or -errno */
void file_write(const char *path, const char *value);

/* Runs a shell command. Returns its exit status. */
__printf(1, 2) int shell(const char *format, ...);

/* A seeded generator: the same @state gives the same numbers everywhere. */
uint64_t random_next(uint64_t *state);

#endif
