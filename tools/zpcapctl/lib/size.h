/* SPDX-License-Identifier: GPL-2.0 */
/* Sizes and numbers, as people write and read them. */
#ifndef ZPCAPCTL_SIZE_H
#define ZPCAPCTL_SIZE_H

#include <linux/types.h>

#define SIZE_WHOLE	100000000U	/* 100%, as a share */

struct size {
	__u64 bytes;	/* or ZPCAP_NO_LIMIT; 0 while a share is not yet resolved */
	__u32 share;	/* of SIZE_WHOLE; 0 unless it was given as a percentage */
};

/* Returned by value, so that it can stand in a list of printf() arguments. */
struct short_text {
	char text[32];
};

/* "512M", "0.5 GiB", "1e9", "80%" or "max". Refuses what is under ZPCAP_MIN_LIMIT. */
int size_parse(const char *text, struct size *size);

/* The same, with the units of Kubernetes: "M" is decimal, "Mi" binary and "m" a thousandth. */
int quantity_parse(const char *text, struct size *size);

/* NULL, or why @text, which gave @bytes, was hardly meant on a host with @ram. Free it. */
char *size_doubt(const char *text, __u64 bytes, __u64 ram);

/* Works out the bytes of a percentage. Refuses a result under ZPCAP_MIN_LIMIT. */
int size_resolve(struct size *size, __u64 whole_bytes);

/* "512M", "1.5G", "0" or "max". */
struct short_text size_text(__u64 bytes);

/* In the largest unit that loses nothing. */
struct short_text size_exact_text(__u64 bytes);

/* "on", "yes", "true" or "1", which are 1; or their opposites. */
int switch_parse(const char *text, __u32 *number);

/* A whole decimal number within a range. */
int number_parse(const char *text, __u32 min, __u32 max, __u32 *number);

/* "2", "0.5", "30s", "5m" or "1h": from 10 ms to a day. */
int duration_parse(const char *text, __u64 *ns);

/* "90s", "5m", "1.5h" or "1d", in whole seconds; "off", which is 0; "auto" or "never". */
int age_parse(const char *text, __u32 *seconds);
struct short_text age_text(__u32 seconds);

/* NULL, or why a valid age was hardly meant: "5M" looks like a size. Free it. */
char *age_doubt(const char *text);

/* "90", "90s", "10m", "1.5h" or "2d": from a second to ZPCAP_MAX_PAUSE. */
int pause_parse(const char *text, __u32 *seconds);

/* The same, from 0 to ZPCAP_MAX_HOLD. */
int hold_parse(const char *text, __u32 *seconds);

/* Any time, in at most two units: "45s", "2m5s" or "3d4h". */
struct short_text span_text(__u32 seconds);

#endif
