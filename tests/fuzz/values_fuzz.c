// SPDX-License-Identifier: GPL-2.0
/* Sizes, times, other values and cgroup paths. The input is one value. */
#include "fuzz.h"
#include "lib/cgroup.h"
#include "lib/error.h"
#include "lib/settings.h"

static bool is_refused(int err)
{
	assert(!err || (*error_text() && strlen(error_text()) < 300));
	return err;
}

static void check_size(const char *text, int (*parse)(const char *text, struct size *size))
{
	struct size size, again;

	if (is_refused(parse(text, &size)))
		return;
	if (size.share) {
		assert(size.share <= SIZE_WHOLE && !size.bytes);
		return;
	}
	assert(size.bytes >= ZPCAP_MIN_LIMIT);
	assert(!size_parse(size_exact_text(size.bytes).text, &again) && again.bytes == size.bytes);
	free(size_doubt(text, size.bytes, 1ULL << 30));
}

static void check_times(const char *text)
{
	__u32 seconds, again;
	__u64 ns;

	if (!is_refused(age_parse(text, &seconds)))
		assert(!age_parse(age_text(seconds).text, &again) && again == seconds);
	if (!is_refused(pause_parse(text, &seconds)))
		assert(seconds && seconds <= ZPCAP_MAX_PAUSE && *span_text(seconds).text);
	if (!is_refused(hold_parse(text, &seconds)))
		assert(seconds <= ZPCAP_MAX_HOLD);
	if (!is_refused(duration_parse(text, &ns)))
		assert(ns >= 10 * NS_PER_MS);
}

static void check_path(const char *text)
{
	char path[PATH_MAX];

	if (!is_refused(cgroup_path_parse(text, path)))
		assert(*path == '/' && !strstr(path, "//") && !strstr(path, "/../") &&
		       !ends_with(path, "/.."));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = input_text(data, size);
	struct settings settings = {};

	check_size(text, size_parse);
	check_size(text, quantity_parse);
	check_times(text);
	check_path(text);
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (!is_refused(settings_parse(&settings, setting, text)))
			free(setting_doubt(&settings, setting, text));
	free(text);
	return 0;
}
