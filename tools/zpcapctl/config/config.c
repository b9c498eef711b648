// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "config/config.h"
#include "config/config_text.h"
#include "config/keys.h"
#include "lib/cgroup.h"
#include "lib/error.h"
#include "lib/root.h"

#define COMMENT_STARTS	"#;"
#define BLANKS		" \t\v\f"

struct parser {
	struct config *config;
	struct rule *rule;	/* the open section */
	const char *file;
	unsigned int line;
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

static int take_key(struct parser *parser, char *line)
{
	char *value = line, *key = strsep(&value, "=:");
	int err;

	if (!value)
		return refuse("this is no [section] or 'key = value': %s",
			      "add the '=', or start a comment with '#'");
	err = unquote(&key) ?: unquote(&value);
	if (!err && !parser->rule)
		return refuse("'%.80s' is in no section: put a line such as [/system.slice] above it",
			      key);
	return err ?: keys_take(parser->config, parser->line, key, value);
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

/* What follows @word and a blank, or NULL. */
static char *after_word(char *text, const char *word)
{
	size_t length = strlen(word);

	if (strncasecmp(text, word, length) != 0 || !strspn(text + length, BLANKS))
		return NULL;
	return text + length;
}

static size_t count_slashes(const char *text)
{
	size_t count = 0;

	for (; *text; text++)
		count += *text == '/';
	return count;
}

/* A name that is wrong is still a path, and so is no error. */
static void take_title(struct parser *parser, char *text)
{
	char *pod = after_word(text, "pod"), *name = pod ?: after_word(text, "container");
	struct rule *rule = parser->rule;

	if (name && !unquote(&name)) {
		name += *name == '/';
		if (*name && !ends_with(name, "/") && count_slashes(name) - !!pod <= 1)
			rule->kind = pod ? RULE_POD : RULE_CONTAINER;
	}
	if (rule->kind != RULE_PATH) {
		rule->title = format("%s %s", pod ? "pod" : "container", name);
		rule->name = strchr(rule->title, ' ') + 1;
		return;
	}
	rule->title = must(strdup(rule->pattern));
	if (name)
		text_list_add(&parser->config->warnings, "%s:%u: warning: [%s] is taken as a path: %s",
			      rule->file, rule->line, rule->title + 1,
			      pod ? "write [pod NAMESPACE/POD] or [pod NAMESPACE/POD/CONTAINER]" :
				    "write [container NAME] or [container OWNER/NAME]");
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
	parser->rule->last_line = parser->line;
	split_pattern(parser->rule);
	take_title(parser, name);
	return 0;
}

static int parse_text(struct config *config, const char *file, const char *text)
{
	struct parser parser = { .config = config, .file = file };
	char *copy = must(strdup(text)), *unread = copy;
	int err = 0;

	while (unread && !err) {
		char *line = trim(strsep(&unread, "\n"));

		parser.line++;
		if (*line == '[') {
			err = take_section(&parser, line);
			continue;
		}
		line[strcspn(line, COMMENT_STARTS)] = '\0';
		err = *line ? take_key(&parser, line) : 0;
	}
	free(copy);
	text_list_add(&config->texts, "%s", text);
	config->bytes += strlen(text);
	return err ? error_context(err, "%s:%u", file, parser.line) : 0;
}

static int parse_file(struct config *config, const char *file)
{
	char *text;
	int err = config_text_read(file, CONFIG_MAX_BYTES, &text) ?: parse_text(config, file, text);

	free(text);
	return err;
}

static int is_drop_in(const struct dirent *entry)
{
	return entry->d_name[0] != '.' && ends_with(entry->d_name, ".conf");
}

/* Gives their paths in order, with @extra among them unless that is NULL. */
static int list_drop_ins(const char *directory, const char *extra, struct text_list *files)
{
	struct dirent **entries = NULL;
	int count = scandir(directory, &entries, is_drop_in, NULL);

	if (count < 0 && errno != ENOENT)
		return fail(errno, "cannot read %s: %s", directory, strerror(errno));
	for (int i = 0; i < count; i++) {
		if (!extra || strcmp(entries[i]->d_name, strrchr(extra, '/') + 1) != 0)
			text_list_add(files, "%s/%s", directory, entries[i]->d_name);
		free(entries[i]);
	}
	free(entries);
	if (extra)
		text_list_add(files, "%s", extra);
	text_list_sort(files);
	if (files->count > CONFIG_MOST_DROP_INS)
		return refuse("%s has over %d files: join some", directory, CONFIG_MOST_DROP_INS);
	return 0;
}

static int check_size(const struct config *config, const char *last)
{
	if (config->count > CONFIG_MOST_SECTIONS)
		return refuse("%s: the files up to here have over %d sections: use globs", last,
			      CONFIG_MOST_SECTIONS);
	if (config->bytes > CONFIG_MOST_BYTES)
		return refuse("%s: the files up to here hold over %d MiB: use globs", last,
			      CONFIG_MOST_BYTES >> 20);
	return 0;
}

/* The file @given, unless it is NULL, has @text whatever is on the disk. */
static int parse_directory(struct config *config, const char *directory, const char *given,
			   const char *text)
{
	struct text_list files = {};
	int err = list_drop_ins(directory, given, &files);

	for (size_t i = 0; i < files.count && !err; i++) {
		const char *file = files.items[i];

		err = given && !strcmp(file, given) ? parse_text(config, file, text) :
						      parse_file(config, file);
		err = err ?: check_size(config, file);
	}
	text_list_free(&files);
	return err;
}

static int all_or_nothing(struct config *config, int err)
{
	if (err)
		config_free(config);
	else
		keys_review(config);
	return err;
}

int config_load_file(struct config *config, const char *file)
{
	*config = (struct config){};
	return all_or_nothing(config, parse_file(config, file));
}

int config_load_text(struct config *config, const char *file, const char *text)
{
	*config = (struct config){};
	return all_or_nothing(config, parse_text(config, file, text));
}

static int load_all(struct config *config, const char *file, const char *given, const char *text)
{
	char *directory = format("%s.d", file);
	struct stat status;
	int err = 0;

	*config = (struct config){};
	/* A broken link is a mistake, where no file at all is not. */
	if (!lstat(file, &status) || errno != ENOENT)
		err = parse_file(config, file);
	err = err ?: parse_directory(config, directory, given, text);
	free(directory);
	return all_or_nothing(config, err);
}

int config_load_all(struct config *config, const char *file)
{
	return load_all(config, file, NULL, NULL);
}

int config_load_as_if(struct config *config, const char *file, const char *text)
{
	char *system = root_path(CONFIG_FILE);
	int err = load_all(config, system, file, text);

	free(system);
	return err;
}

int config_load(struct config *config, const char *file)
{
	char *system = root_path(CONFIG_FILE);
	int err = file ? config_load_file(config, file) : config_load_all(config, system);

	free(system);
	return err;
}

bool config_needs_engines(const struct config *config)
{
	for (size_t i = 0; i < config->count; i++)
		if (config->rules[i].kind != RULE_PATH ||
		    config->rules[i].policy.of[POLICY_LABELS].number)
			return true;
	return false;
}

void config_free(struct config *config)
{
	for (size_t i = 0; i < config->count; i++) {
		struct rule *rule = &config->rules[i];

		while (rule->depth)
			free(rule->names[--rule->depth]);
		free(rule->names);
		free(rule->pattern);
		free(rule->title);
		free(rule->file);
	}
	free(config->rules);
	text_list_free(&config->warnings);
	text_list_free(&config->texts);
	*config = (struct config){};
}
