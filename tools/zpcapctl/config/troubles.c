// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "config/troubles.h"
#include "lib/error.h"
#include "lib/path_map.h"

struct findings {
	struct text_list texts;
	bool has[SHORTFALL_COUNT];
};

struct record {
	char *path;
	struct findings last, fresh;	/* of the last look, and of this one */
};

static struct path_map by_path;
static struct status status;

static struct record *record_of(const char *path)
{
	struct record *record = path_map_get(&by_path, path);

	if (record)
		return record;
	record = must(calloc(1, sizeof(*record)));
	record->path = must(strdup(path));
	path_map_put(&by_path, path, record);
	return record;
}

static bool has_text(const struct findings *findings, const char *text)
{
	for (size_t i = 0; i < findings->texts.count; i++)
		if (!strcmp(findings->texts.items[i], text))
			return true;
	return false;
}

void troubles_report(const char *path, const char *text)
{
	struct record *record = record_of(path);

	if (has_text(&record->fresh, text))
		return;
	if (!has_text(&record->last, text))
		notice("%s", text);
	text_list_add(&record->fresh.texts, "%s", text);
}

void troubles_report_note(const char *note)
{
	const char *end = *note == '/' ? strstr(note, ": ") : NULL;
	char *path = must(end ? strndup(note, end - note) : strdup("/"));

	troubles_report(path, note);
	free(path);
}

void troubles_count(const char *path, enum shortfall shortfall)
{
	record_of(path)->fresh.has[shortfall] = true;
}

/* Returns whether anything is still wrong. */
static bool commit(struct record *record)
{
	bool lasts = record->fresh.texts.count;

	for (int shortfall = 0; shortfall < SHORTFALL_COUNT; shortfall++) {
		status.cgroups[shortfall] += record->fresh.has[shortfall];
		status.cgroups[shortfall] -= record->last.has[shortfall];
		lasts |= record->fresh.has[shortfall];
	}
	text_list_free(&record->last.texts);
	record->last = record->fresh;
	record->fresh = (struct findings){};
	return lasts;
}

void troubles_commit(const char *top)
{
	struct path_records records = path_map_subtree(&by_path, top);

	for (size_t i = 0; i < records.count; i++) {
		struct record *record = records.items[i];

		if (commit(record))
			continue;
		path_map_remove(&by_path, record->path);
		free(record->path);
		free(record);
	}
	free(records.items);
}

const struct status *troubles_status(void)
{
	return &status;
}

struct text_list troubles_notes(void)
{
	struct path_records records = path_map_subtree(&by_path, "/");
	struct text_list notes = {};

	for (size_t i = 0; i < records.count; i++) {
		const struct text_list *texts = &((struct record *)records.items[i])->last.texts;

		for (size_t j = 0; j < texts->count; j++)
			text_list_add(&notes, "%s", texts->items[j]);
	}
	free(records.items);
	return notes;
}
