// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/config_text.h"
#include "config/persist.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/root.h"

#define HEADING \
	"# Written by `zpcapctl set --persist`. You may edit it: zpcap.service reads it again\n" \
	"# when it changes. See zpcap.conf(5).\n"

int persisted_read(struct persisted *file)
{
	struct config all;
	/* The service would not take the new file while another has a mistake. */
	int err = config_load(&all, NULL);

	config_free(&all);
	*file = (struct persisted){ .path = root_path(PERSIST_FILE) };
	if (err)
		return err;
	if (access(file->path, F_OK))
		file->text = must(strdup(HEADING));
	else
		err = config_text_read(file->path, CONFIG_MAX_BYTES, &file->text);
	return err ?: config_load_text(&file->config, file->path, file->text);
}

int persisted_open(struct persisted *file)
{
	*file = (struct persisted){};
	return lock_configuration() ?: persisted_read(file);
}

void persisted_close(struct persisted *file)
{
	config_free(&file->config);
	free(file->text);
	free(file->path);
}

static const struct rule *find_last(const struct config *config, const char *title)
{
	for (size_t i = config->count; i--;)
		if (!strcmp(config->rules[i].title, title))
			return &config->rules[i];
	return NULL;
}

/* Takes @text over. */
static int replace_text(struct persisted *file, char *text)
{
	free(file->text);
	file->text = must(text);
	config_free(&file->config);
	if (strlen(text) > CONFIG_MAX_BYTES)
		return fail(EFBIG, "%s would be over 1 MiB: move some sections elsewhere", file->path);
	return config_load_text(&file->config, file->path, text);
}

/* Steps over a line, and gives its length without the line break. */
static int next_line(const char **text)
{
	int length = strcspn(*text, "\n");

	*text += length + !!(*text)[length];
	return length;
}

static int setting_on_line(const struct rule *rule, unsigned int number)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (rule->key_line[setting] == number)
			return setting;
	return -1;
}

static char *with_values(const char *rest, const struct rule *rule,
			 const char *const values[SETTING_COUNT])
{
	size_t size;
	char *text;
	FILE *out = must(open_memstream(&text, &size));

	for (unsigned int number = 1; *rest; number++) {
		int setting = setting_on_line(rule, number);
		const char *line = rest;
		int length = next_line(&rest), comment = strcspn(line, "#;\n");

		if (setting >= 0 && values[setting])
			fprintf(out, "%s = %s%s%.*s\n", setting_keys[setting], values[setting],
				comment < length ? "  " : "", length - comment, line + comment);
		else
			fprintf(out, "%.*s\n", length, line);
		for (setting = 0; number == rule->last_line && setting < SETTING_COUNT; setting++)
			if (values[setting] && !rule->key_line[setting])
				fprintf(out, "%s = %s\n", setting_keys[setting], values[setting]);
	}
	fclose(out);
	return text;
}

int persisted_set(struct persisted *file, const char *title, const char *const values[SETTING_COUNT])
{
	const struct rule *rule = find_last(&file->config, title);

	if (!rule && config_text_is_plain(title) &&
	    !replace_text(file, format("%s%s\n[%s]\n", file->text,
				       !*file->text || ends_with(file->text, "\n") ? "" : "\n", title)))
		rule = find_last(&file->config, title);
	if (!rule)
		return refuse("'%s' cannot be the name of a section: rename it, or write a glob", title);
	return replace_text(file, with_values(file->text, rule, values));
}

/* Comments after a section's last key are taken to be about the next section. */
static char *without(const char *rest, const struct config *config, const char *title)
{
	size_t size, next = 0;
	char *text;
	FILE *out = must(open_memstream(&text, &size));

	for (unsigned int number = 1; *rest; number++) {
		const char *line = rest;
		int length = next_line(&rest);

		while (next < config->count && (number > config->rules[next].last_line ||
						strcmp(config->rules[next].title, title) != 0))
			next++;
		if (next == config->count || number + !length < config->rules[next].line)
			fprintf(out, "%.*s\n", length, line);
	}
	fclose(out);
	return text;
}

int persisted_remove(struct persisted *file, const char *title)
{
	if (!find_last(&file->config, title))
		return 0;
	return replace_text(file, without(file->text, &file->config, title));
}

int persisted_save(const struct persisted *file)
{
	struct config all;
	/* It may be the one that takes the files over their limits. */
	int err = config_load_as_if(&all, file->path, file->text);

	config_free(&all);
	return err ?: make_parent(file->path) ?:
	       replace_file(file->path, file->text, strlen(file->text));
}
