// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <dirent.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "config/config.h"
#include "config/config_text.h"
#include "lib/cgroup.h"
#include "lib/error.h"

#define COMMENT_STARTS	"#;"
#define BLANKS		" \t\v\f"
#define LONGEST_KEY	32

struct parser {
	struct config *config;
	struct rule *rule;	/* the open section */
	const char *file;
	char *unread;
	unsigned int line;
	int err;
};

static char *trim(char *text)
{
	size_t length = strlen(text);

	while (length && strchr(BLANKS, text[length - 1]))
		text[--length] = '\0';
	return text + strspn(text, BLANKS);
}

static int unquote(char **text)
{
	char *start = trim(*text), *last = start + strlen(start) - !!*start;

	*text = start;
	if (*start != '"' && *start != '\'')
		return 0;
	if (last == start || *last != *start)
		return refuse("%.80s has no closing quote: end it with %c", start, *start);
	*last = '\0';
	*text = trim(start + 1);
	return 0;
}

/* How many letters must be added, dropped or replaced to turn @typed into @key. */
static size_t edit_distance(const char *typed, const char *key)
{
	size_t row[LONGEST_KEY], length = strlen(key);

	for (size_t i = 0; i <= length; i++)
		row[i] = i;
	for (; *typed; typed++) {
		size_t diagonal = row[0]++;

		for (size_t i = 1; i <= length; i++) {
			size_t replaced = diagonal + (tolower((unsigned char)*typed) != key[i - 1]);

			diagonal = row[i];
			row[i] = MIN(replaced, MIN(row[i], row[i - 1]) + 1);
		}
	}
	return row[length];
}

static int refuse_key(const char *typed)
{
	const char *nearest = setting_keys[0];

	for (int i = 1; i < SETTING_COUNT; i++)
		if (edit_distance(typed, setting_keys[i]) < edit_distance(typed, nearest))
			nearest = setting_keys[i];
	if (edit_distance(typed, nearest) <= (strlen(nearest) + 1) / 2)
		return refuse("unknown key '%s': did you mean '%s'?", typed, nearest);
	return refuse("unknown key '%.80s': the nearest is '%s'; zpcap.conf(5) lists them all",
		      typed, nearest);
}

static int take_key(struct parser *parser, char *key, char *value)
{
	struct rule *rule = parser->rule;
	int setting, err = unquote(&key) ?: unquote(&value);

	if (err)
		return err;
	setting = setting_find(key);
	if (setting < 0)
		return refuse_key(key);
	if (!rule)
		return refuse("'%s' is in no section: put a line such as [/system.slice] above it",
			      key);
	if (!*value)
		return refuse("'%s' has no value: give one, or remove the line", key);
	rule->key_line[setting] = parser->line;
	return settings_parse(&rule->settings, setting, value) ?: settings_check(&rule->settings);
}

/* A path may hold brackets, as a glob or not, and so may a comment after it. */
static char *find_section_end(char *line)
{
	char *unbalanced = NULL;
	int open = 0;

	for (char *at = line; *at; at++) {
		open += (*at == '[') - (*at == ']');
		if (*at != ']' || !strchr(COMMENT_STARTS, at[1 + strspn(at + 1, BLANKS)]))
			continue;
		if (open <= 0)
			return at;
		unbalanced = unbalanced ?: at;
	}
	return unbalanced;
}

static void split_pattern(struct rule *rule)
{
	for (const char *at = rule->pattern; *at && at[1]; at = strchrnul(at + 1, '/'))
		*APPEND(rule->names, rule->depth) = must(strndup(at + 1, strcspn(at + 1, "/")));
}

static int take_section(struct parser *parser, char *line)
{
	char *name = line + 1, *end = find_section_end(line), pattern[PATH_MAX];
	int err;

	if (!end)
		return refuse("the section does not end with ']': write [/path] on its own line");
	*end = '\0';
	/* Which code page it is cannot be known, and a wrong guess would match nothing. */
	if (!config_text_is_utf8(name))
		return refuse("the section's name is not UTF-8: save the file as UTF-8");
	err = unquote(&name) ?: cgroup_path_parse(name, pattern);
	if (err)
		return err;

	parser->rule = APPEND(parser->config->rules, parser->config->count);
	parser->rule->pattern = must(strdup(pattern));
	parser->rule->file = must(strdup(parser->file));
	parser->rule->line = parser->line;
	split_pattern(parser->rule);
	return 0;
}

/*
 * Feeds inih a line at a time. Sections are kept from it: it cuts their names at
 * 49 bytes or the first ']', and no setting changes that. It also sees no comment
 * that follows a value without a space.
 */
static char *give_line(char *buffer, int size, void *context)
{
	struct parser *parser = context;
	char *line;

	if (!parser->unread)
		return NULL;
	line = trim(strsep(&parser->unread, "\n"));
	parser->line++;
	if (*line == '[') {
		parser->err = take_section(parser, line);
		*line = '\0';
	}
	snprintf(buffer, size, "%.*s", (int)strcspn(line, COMMENT_STARTS), line);
	return parser->err ? NULL : buffer;
}

static int on_key(void *context, const char *section, const char *key, const char *value)
{
	char *own_key = must(strdup(key)), *own_value = must(strdup(value));
	struct parser *parser = context;

	parser->err = take_key(parser, own_key, own_value);
	free(own_key);
	free(own_value);
	return !parser->err;
}

static int parse_file(struct config *config, const char *file)
{
	struct parser parser = { .config = config, .file = file };
	char *text;
	int err = config_text_read(file, &text);

	if (err)
		return err;
	/* By default, lines are cut at 200 bytes and an indented one continues the last. */
	ini_use_stack = false;
	ini_max_line = strlen(text) + sizeof("\r\n");
	ini_initial_alloc = ini_max_line;
	ini_allow_multiline = false;
	ini_stop_on_first_error = true;

	parser.unread = text;
	if (ini_parse_stream(give_line, &parser, on_key, &parser) && !parser.err)
		parser.err = refuse("this is no [section] or 'key = value': %s",
				    "add the '=', or start a comment with '#'");
	free(text);
	return parser.err ? error_context(parser.err, "%s:%u", file, parser.line) : 0;
}

static int is_drop_in(const struct dirent *entry)
{
	return entry->d_name[0] != '.' && ends_with(entry->d_name, ".conf");
}

static int parse_directory(struct config *config, const char *directory)
{
	struct dirent **entries;
	int count = scandir(directory, &entries, is_drop_in, alphasort), err = 0;

	if (count < 0 && errno == ENOENT)
		return 0;
	if (count < 0)
		return fail(errno, "cannot read %s: %s", directory, strerror(errno));
	for (int i = 0; i < count; i++) {
		char *file = format("%s/%s", directory, entries[i]->d_name);

		err = err ?: parse_file(config, file);
		free(file);
		free(entries[i]);
	}
	free(entries);
	return err;
}

static int all_or_nothing(struct config *config, int err)
{
	if (err)
		config_free(config);
	return err;
}

int config_load_file(struct config *config, const char *file)
{
	*config = (struct config){};
	return all_or_nothing(config, parse_file(config, file));
}

int config_load_all(struct config *config, const char *file)
{
	char *directory = format("%s.d", file);
	struct stat status;
	int err = 0;

	*config = (struct config){};
	/* A broken link is a mistake, where no file at all is not. */
	if (!lstat(file, &status) || errno != ENOENT)
		err = parse_file(config, file);
	err = err ?: parse_directory(config, directory);
	free(directory);
	return all_or_nothing(config, err);
}

int config_load(struct config *config, const char *file)
{
	return file ? config_load_file(config, file) : config_load_all(config, CONFIG_FILE);
}

void config_free(struct config *config)
{
	for (size_t i = 0; i < config->count; i++) {
		struct rule *rule = &config->rules[i];

		while (rule->depth)
			free(rule->names[--rule->depth]);
		free(rule->names);
		free(rule->pattern);
		free(rule->file);
	}
	free(config->rules);
	*config = (struct config){};
}
