// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "lib/util.h"

void *must(void *allocated)
{
	if (!allocated) {
		fputs("zpcapctl: out of memory\n", stderr);
		exit(EXIT_FAILURE);
	}
	return allocated;
}

void *grow(void *array, size_t count, size_t element_size)
{
	char *bytes = array;

	/* The capacity is the next power of two, so it need not be stored. */
	if (!(count & (count - 1)))
		bytes = must(reallocarray(bytes, count ? 2 * count : 1, element_size));
	memset(bytes + count * element_size, 0, element_size);
	return bytes;
}

char *vformat(const char *pattern, va_list arguments)
{
	char *text;

	return must(vasprintf(&text, pattern, arguments) < 0 ? NULL : text);
}

char *format(const char *pattern, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, pattern);
	text = vformat(pattern, arguments);
	va_end(arguments);
	return text;
}

void text_list_add(struct text_list *list, const char *pattern, ...)
{
	va_list arguments;

	va_start(arguments, pattern);
	*APPEND(list->items, list->count) = vformat(pattern, arguments);
	va_end(arguments);
}

static int compare_texts(const void *first, const void *second)
{
	char *const *a = first, *const *b = second;

	return strcmp(*a, *b);
}

void text_list_sort(struct text_list *list)
{
	if (list->count)
		qsort(list->items, list->count, sizeof(*list->items), compare_texts);
}

void text_list_free(struct text_list *list)
{
	for (size_t i = 0; i < list->count; i++)
		free(list->items[i]);
	free(list->items);
	*list = (struct text_list){};
}

void set_text(char *text, size_t size, const char *pattern, ...)
{
	va_list arguments;

	va_start(arguments, pattern);
	vsnprintf(text, size, pattern, arguments);
	va_end(arguments);
}

bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

bool ends_with(const char *text, const char *suffix)
{
	size_t length = strlen(text), tail = strlen(suffix);

	return length >= tail && !strcmp(text + length - tail, suffix);
}

__u64 page_size(void)
{
	return sysconf(_SC_PAGESIZE);
}

__u64 ram_bytes(void)
{
	return sysconf(_SC_PHYS_PAGES) * page_size();
}

__u64 now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

void sleep_until(__u64 deadline_ns)
{
	struct timespec deadline = { deadline_ns / NS_PER_SECOND, deadline_ns % NS_PER_SECOND };

	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL) == EINTR)
		;
}
