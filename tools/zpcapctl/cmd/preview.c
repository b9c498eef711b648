// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "cmd/preview.h"
#include "lib/client.h"
#include "lib/text.h"

/* Appends a text for each setting that differs. */
static void list_changes(const struct settings *old, bool is_tracked, const struct settings *new,
			 struct text_list *changes)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (new->of[setting].given && new->of[setting].number != old->of[setting].number)
			text_list_add(changes, "%s %s%s%s", setting_keys[setting],
				      is_tracked ? setting_text(old, setting).text : "",
				      is_tracked ? " -> " : "", setting_text(new, setting).text);
}

int preview_cgroup(const struct cgroup *cgroup, const struct settings *settings,
		   enum zpcap_origin origin)
{
	struct text_list changes = {};
	struct settings old = {};
	struct zpcap_stats stats;
	int err = client_get(cgroup->id, &stats);
	bool is_tracked = !err;
	char *path;

	if (err && err != -ENOENT)
		return err;
	if (is_tracked)
		old = settings_from_stats(&stats);
	settings_fill_defaults(&old);
	list_changes(&old, is_tracked, settings, &changes);
	if (is_tracked && stats.origin != origin)
		text_list_add(&changes, "%s following the configuration",
			      origin == ZPCAP_ORIGIN_CONFIG ? "start" : "stop");

	path = text_printable(cgroup->path);
	if (changes.count)
		printf("would %s %s", is_tracked ? "change" : "set", path);
	else
		printf(is_tracked ? "would leave %s as it is" : "would track %s, with no limit", path);
	for (size_t i = 0; i < changes.count; i++)
		printf("%s%s", i ? ", " : ": ", changes.items[i]);
	putchar('\n');
	text_list_free(&changes);
	free(path);
	return 0;
}
