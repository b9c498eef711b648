// SPDX-License-Identifier: GPL-2.0
/* zpcapctl tune: show and change the module's parameters. */
#include <stdlib.h>
#include <string.h>

#include "cmd/command.h"
#include "cmd/json.h"
#include "find/target.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/table.h"
#include "lib/text.h"

#define MODPROBE_DIRECTORY	"/etc/modprobe.d"
#define MODPROBE_FILE		MODPROBE_DIRECTORY "/zpcap-tune.conf"

/* What the command line says about one tunable. */
struct wish {
	bool named;
	bool forget;			/* NAME=default */
	struct short_text value;	/* empty if none was given */
};

struct session {
	struct tunable *tunables;
	struct wish *wishes;	/* one for each tunable */
	size_t count;
	bool persist, json, changes;
};

/* As in the kernel, "-" and "_" are the same in a parameter's name. */
static bool same_name(const char *name, const char *text, size_t length)
{
	char *wanted = must(strndup(text, length));
	bool same;

	for (char *dash = wanted; (dash = strchr(dash, '-'));)
		*dash = '_';
	same = !strcasecmp(name, wanted);
	free(wanted);
	return same;
}

/* Only the module's own spelling of a value goes on, since it may end up in modprobe's file. */
static int parse_value(const struct tunable *tunable, const char *text, struct short_text *value)
{
	size_t length;
	__u32 number;

	if (!*tunable->choices) {
		if (number_parse(text, tunable->min, tunable->max, &number))
			return -EINVAL;
		snprintf(value->text, sizeof(value->text), "%u", number);
		return 0;
	}
	for (const char *choice = tunable->choices; *choice; choice += length + !!choice[length]) {
		length = strcspn(choice, "|");
		if (strlen(text) == length && !strncasecmp(text, choice, length)) {
			snprintf(value->text, sizeof(value->text), "%.*s", (int)length, choice);
			return 0;
		}
	}
	return refuse("'%s' is not allowed: give one of %s", text, tunable->choices);
}

static int refuse_unknown(const char *name, int length)
{
	struct host host;

	if (!client_get_host(&host) && strverscmp(host.version, ZPCAP_VERSION) < 0)
		return refuse("no such tunable: '%.*s' may need a newer zpcap module than the loaded %s",
			      length, name, host.version);
	return refuse("no such tunable: '%.*s'; 'zpcapctl tune' lists them", length, name);
}

static int take_wish(struct session *session, const char *text)
{
	int length = strcspn(text, "=");

	for (size_t i = 0; i < session->count; i++) {
		const struct tunable *tunable = &session->tunables[i];
		struct wish *wish = &session->wishes[i];
		const char *value = text + length + 1;

		if (!same_name(tunable->name, text, length))
			continue;
		wish->named = true;
		if (!text[length])
			return 0;
		session->changes = true;
		wish->forget = !strcasecmp(value, "default");
		if (parse_value(tunable, wish->forget ? tunable->fallback : value, &wish->value))
			return error_context(-EINVAL, "%s", tunable->name);
		if (tunable->load_only && !session->persist)
			return refuse("%s is set only when the module loads: %s", tunable->name,
				      "add --persist, then load it again");
		return 0;
	}
	return refuse_unknown(text, length);
}

static int take_wishes(struct session *session, const struct targets *operands)
{
	int err = 0;

	session->wishes = must(calloc(session->count + 1, sizeof(*session->wishes)));
	for (size_t i = 0; i < operands->count && !err; i++)
		err = take_wish(session, operands->items[i].text);
	for (size_t i = 0; i < session->count && !operands->count; i++) {
		const struct tunable *tunable = &session->tunables[i];

		session->wishes[i].named = !session->persist ||
					   strcmp(tunable->value, tunable->fallback) != 0;
	}
	return err;
}

static int send_values(const struct session *session, enum client_flags flags)
{
	for (size_t i = 0; i < session->count; i++) {
		const struct tunable *tunable = &session->tunables[i];
		const char *value = session->wishes[i].value.text;
		int err = *value ? client_set_tunable(tunable->name, value, flags) : 0;

		if (err && err != -EROFS)
			return err;
		if (err && !(flags & CLIENT_CHECK) && strcmp(value, tunable->value) != 0)
			notice("%s=%s takes effect when the module is next loaded", tunable->name,
			       value);
	}
	return 0;
}

static bool is_replaced(const struct session *session, const char *line)
{
	char name[32];

	if (sscanf(line, " options zpcap %31[^= ]", name) != 1)
		return false;
	for (size_t i = 0; i < session->count; i++)
		if (same_name(session->tunables[i].name, name, strlen(name)))
			return session->wishes[i].named;
	return false;
}

static int copy_other_lines(const struct session *session, FILE *out)
{
	FILE *old = fopen(MODPROBE_FILE, "re");
	char *line = NULL;
	size_t size;

	if (!old && errno != ENOENT)
		return fail(errno, "cannot read %s: %s", MODPROBE_FILE, strerror(errno));
	if (!old) {
		fputs("# Kept by 'zpcapctl tune --persist': one parameter a line.\n", out);
		return 0;
	}
	while (getline(&line, &size, old) > 0)
		if (!is_replaced(session, line))
			fprintf(out, "%s%s", line, ends_with(line, "\n") ? "" : "\n");
	free(line);
	fclose(old);
	return 0;
}

static int persist(const struct session *session)
{
	size_t length;
	char *text;
	FILE *out;
	int err = lock_configuration() ?: make_parent(MODPROBE_FILE);

	if (err)
		return err;
	out = must(open_memstream(&text, &length));
	err = copy_other_lines(session, out);
	for (size_t i = 0; i < session->count; i++) {
		const struct tunable *tunable = &session->tunables[i];
		const struct wish *wish = &session->wishes[i];

		if (wish->named && !wish->forget)
			fprintf(out, "options zpcap %s=%s\n", tunable->name,
				*wish->value.text ? wish->value.text : tunable->value);
	}
	fclose(out);
	err = err ?: replace_file(MODPROBE_FILE, must(text), length);
	free(text);
	return err;
}

static void put_row(struct table *table, const struct tunable *tunable)
{
	char *meaning = format("%s%s", tunable->help, tunable->load_only ? " (load only)" : "");

	table_add_row(table, NULL);
	table_put(table, tunable->name);
	table_put(table, tunable->value);
	table_put(table, tunable->fallback);
	table_put(table, tunable->boot);
	if (*tunable->choices) {
		table_put(table, "");
		table_put(table, "");
	} else {
		table_put_number(table, tunable->min);
		table_put_number(table, tunable->max);
	}
	table_put(table, *tunable->choices ? tunable->choices : tunable->unit);
	table_put(table, meaning);
	free(meaning);
}

static void print_table(const struct session *session)
{
	struct table table;

	table_start(&table, "NAME >CURRENT >DEFAULT >BOOT >MIN >MAX UNIT MEANING");
	for (size_t i = 0; i < session->count; i++)
		if (session->wishes[i].named)
			put_row(&table, &session->tunables[i]);
	table_finish(&table);
}

static void print_json(const struct session *session)
{
	const char *separator = "";

	fputs("{\"tunables\": [", stdout);
	for (size_t i = 0; i < session->count; i++) {
		const struct tunable *tunable = &session->tunables[i];

		if (!session->wishes[i].named)
			continue;
		printf("%s{\"name\": ", separator);
		text_put_json(stdout, tunable->name);
		json_put_text("current", tunable->value);
		json_put_text("default", tunable->fallback);
		json_put_text("boot", tunable->boot);
		json_put_number("min", tunable->min, *tunable->choices);
		json_put_number("max", tunable->max, *tunable->choices);
		json_put_text("choices", tunable->choices);
		json_put_text("unit", tunable->unit);
		json_put_text("meaning", tunable->help);
		printf(", \"load_only\": %s}", tunable->load_only ? "true" : "false");
		separator = ", ";
	}
	puts("]}");
}

static int act(const struct session *session)
{
	/* All that can be refused comes before the first change to the module. */
	if (session->changes || session->persist)
		return send_values(session, CLIENT_CHECK) ?:
		       (session->persist ? persist(session) : 0) ?: send_values(session, 0);
	if (session->json)
		print_json(session);
	else
		print_table(session);
	return 0;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "persist", no_argument, NULL, 'p' },
		{ "json", no_argument, NULL, 'j' },
		{}
	};
	struct targets operands = {};
	struct session session = {};
	int option, err;

	while ((option = next_argument(argc, argv, "pj", options)) > 0) {
		if (option == 'p')
			session.persist = true;
		else if (option == 'j')
			session.json = true;
		else
			targets_add(&operands, option);
	}
	err = option ?: client_get_tunables(&session.tunables, &session.count) ?:
	      take_wishes(&session, &operands) ?: act(&session);
	free(session.tunables);
	free(session.wishes);
	free(operands.items);
	return err;
}

const struct command tune_command = {
	.name = "tune",
	.summary = "show or change the scanner's tunables",
	.usage = "[NAME[=VALUE]...] [--persist] [--json]",
	.help = "Lists all tunables or those named, or changes them. VALUE may be 'default'.\n\n"
		"  -p, --persist          also keep them in " MODPROBE_FILE ";\n"
		"                         with no NAME, all that are not at their default\n"
		"  -j, --json             list them as JSON\n",
	.run = run,
};
