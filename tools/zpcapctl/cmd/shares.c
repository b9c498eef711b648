// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cmd/shares.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/root.h"

/* It has a file ID.KEY for each, which holds the share and the bytes. */
#define DIRECTORY "/run/zpcapctl-shares"

static char *note_path(__u64 id, enum setting setting)
{
	return root_path(DIRECTORY "/%llu.%s", id, setting_keys[setting]);
}

static void note(__u64 id, enum setting setting, const struct setting_value *value)
{
	char *path = note_path(id, setting), text[48];

	SET_TEXT(text, "%u %llu\n", value->share, value->number);
	if (!value->share)
		unlink(path);
	else if (make_parent(path) || replace_file(path, text, strlen(text)))
		notice("%s (doctor will not know that this was a percentage)", error_text());
	free(path);
}

void shares_note(__u64 id, const struct settings *settings)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (setting_is_size(setting) && settings->of[setting].given)
			note(id, setting, &settings->of[setting]);
}

void shares_prune(void)
{
	char *path = root_path(DIRECTORY);
	DIR *notes = opendir(path);
	const struct dirent *entry;

	free(path);
	if (!notes)
		return;
	while ((entry = readdir(notes))) {
		__u64 id = strtoull(entry->d_name, NULL, 10);
		struct zpcap_stats stats;

		if (id && client_get(id, &stats) == -ENOENT)
			unlinkat(dirfd(notes), entry->d_name, 0);
	}
	closedir(notes);
}

__u32 shares_find(const struct zpcap_stats *stats, enum setting setting)
{
	char *path, text[48], *bytes;
	__u32 share;

	if (!setting_is_size(setting) || stats->origin == ZPCAP_ORIGIN_CONFIG)
		return 0;
	path = note_path(stats->id, setting);
	read_text(path, text, sizeof(text));
	free(path);
	share = strtoul(text, &bytes, 10);
	/* Else the limit was changed since, by another program or a reload. */
	return strtoull(bytes, NULL, 10) == settings_from_stats(stats).of[setting].number ? share : 0;
}
