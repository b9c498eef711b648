/* SPDX-License-Identifier: GPL-2.0 */
/* Small things that every part of zpcapctl uses. */
#ifndef ZPCAPCTL_UTIL_H
#define ZPCAPCTL_UTIL_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <linux/types.h>

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array)	(sizeof(array) / sizeof(*(array)))
#endif
#ifndef __printf
#define __printf(text, first)	__attribute__((__format__(printf, text, first)))
#endif

#define NS_PER_MS	1000000ULL
#define NS_PER_SECOND	1000000000ULL

/* Ends the program if an allocation failed; else returns its result. */
void *must(void *allocated);

/* Makes room for element number @count of an array, and zeroes it. */
void *grow(void *array, size_t count, size_t element_size);

/* Appends a zeroed element to a malloc'ed array, and gives its address. */
#define APPEND(array, count) ({					\
	(array) = grow(array, count, sizeof(*(array)));		\
	&(array)[(count)++];					\
})

/* The caller frees the result. */
__printf(1, 2) char *format(const char *pattern, ...);
__printf(1, 0) char *vformat(const char *pattern, va_list arguments);

/* Zeroed, it is empty. */
struct text_list {
	char **items;
	size_t count;
};

__printf(2, 3) void text_list_add(struct text_list *list, const char *pattern, ...);
void text_list_sort(struct text_list *list);
void text_list_free(struct text_list *list);

/* As snprintf() into an array, for text that may be cut short. */
#define SET_TEXT(array, ...) set_text(array, sizeof(array), __VA_ARGS__)
__printf(3, 4) void set_text(char *text, size_t size, const char *pattern, ...);

bool starts_with(const char *text, const char *prefix);
bool ends_with(const char *text, const char *suffix);

__u64 page_size(void);
__u64 ram_bytes(void);
__u64 now_ns(void);
void sleep_until(__u64 deadline_ns);

#endif
