// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/config_text.h"
#include "config/persist.h"
#include "config/source.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/root.h"

/* The kubelet changes a ConfigMap's files all at once, by pointing this link elsewhere. */
#define CONFIG_MAP_LINK	CONFIG_FILE ".d/..data"
#define RETRY_SECONDS	2
/* It holds all the files. */
#define LAST_GOOD_BYTES	(64UL * CONFIG_MAX_BYTES)

static void save_last_good(const struct config *config)
{
	char *path = root_path(LAST_GOOD_FILE), *text;
	size_t length;
	FILE *out = must(open_memstream(&text, &length));

	fputs("# zpcap.service uses this copy if " CONFIG_FILE " has a mistake. Do not edit it.\n", out);
	for (size_t i = 0; i < config->texts.count; i++)
		fprintf(out, "%s\n", config->texts.items[i]);
	fclose(out);
	if (make_parent(path) || replace_file(path, must(text), length))
		notice("%s (there is no copy to fall back on)", error_text());
	free(text);
	free(path);
}

static int load_last_good(struct config *config)
{
	char *path = root_path(LAST_GOOD_FILE), *text;
	int err = config_text_read(path, LAST_GOOD_BYTES, &text) ?: config_load_text(config, path, text);

	free(text);
	free(path);
	return err;
}

/* Returns whether a program has written its files since the last call. */
static bool look_at_files(struct source *source)
{
	bool changed = file_version_update(&source->persisted, PERSIST_FILE);

	return file_version_update(&source->config_map, CONFIG_MAP_LINK) || changed;
}

static int load(struct source *source)
{
	struct config config;
	int err;

	look_at_files(source);
	source->retry_ns = now_ns() + RETRY_SECONDS * NS_PER_SECOND;
	err = config_load(&config, source->file);
	free(source->mistake);
	source->mistake = err ? must(strdup(error_text())) : NULL;
	if (err)
		return err;
	config_free(&source->config);
	source->config = config;
	source->has_rules = true;
	notice_each(&config.warnings);
	if (!source->file)
		save_last_good(&config);
	return 0;
}

int source_open(struct source *source, const char *file)
{
	int err;

	*source = (struct source){ .file = file };
	err = load(source);
	if (!err || file)
		return err;
	source->has_rules = !load_last_good(&source->config);
	notice("%s (%s until this is mended)", source->mistake,
	       source->has_rules ? "the last good configuration is used" :
				   "there is no good copy, so no limit is set or changed");
	return 0;
}

static bool reload(struct source *source, bool repeats_mistakes)
{
	char *known = must(strdup(source->mistake ?: ""));
	int err = load(source);

	if (!err)
		puts("read the configuration again");
	else if (repeats_mistakes || strcmp(known, source->mistake) != 0)
		notice("%s (the old rules stay)", source->mistake);
	free(known);
	return !err;
}

void source_reload(struct source *source)
{
	reload(source, true);
}

bool source_refresh(struct source *source)
{
	if (source->file)
		return false;
	if (!look_at_files(source) && (!source->mistake || now_ns() < source->retry_ns))
		return false;
	return reload(source, false);
}

void source_empty(struct source *source)
{
	char *path = root_path(LAST_GOOD_FILE);

	unlink(path);
	free(path);
	config_free(&source->config);
	source->has_rules = true;
}

void source_close(struct source *source)
{
	config_free(&source->config);
	free(source->mistake);
}
