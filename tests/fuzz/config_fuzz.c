// SPDX-License-Identifier: GPL-2.0
/* zpcap.conf, and the edits of --persist. The input is a file, in any encoding. */
#include <sys/mman.h>
#include <unistd.h>

#include "config/config_text.h"
#include "config/persist.h"
#include "fuzz.h"
#include "lib/error.h"

static int fd;
static char name[32];

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	fd = memfd_create("zpcap.conf", 0);
	SET_TEXT(name, "/proc/self/fd/%d", fd);
	return 0;
}

static size_t count_titled(const struct config *config, const char *title)
{
	size_t count = 0;

	for (size_t i = 0; i < config->count; i++)
		count += !strcmp(config->rules[i].title, title);
	return count;
}

/* An edit of one title leaves a valid file, with every other section in it. */
static void check_edits(struct persisted *file)
{
	static const char *const values[SETTING_COUNT] = { [SETTING_CAP] = "8M" };
	char *title = must(strdup(file->config.rules[file->config.count / 2].title));
	size_t all = file->config.count, others = all - count_titled(&file->config, title);

	assert(!persisted_set(file, title, values) && file->config.count == all);
	assert(!persisted_remove(file, title) && file->config.count == others);
	assert(!count_titled(&file->config, title));
	free(title);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct persisted file = { .path = must(strdup(name)) };
	bool written = !ftruncate(fd, 0) && pwrite(fd, data, size, 0) == (ssize_t)size;

	assert(written);
	/* A smaller bound than the real one, which would be allocated for each input. */
	if (config_text_read(name, size, &file.text) || config_load_text(&file.config, name, file.text))
		assert(starts_with(error_text(), name) && strlen(error_text()) < 400);
	else if (file.config.count)
		check_edits(&file);
	persisted_close(&file);
	return 0;
}
