// SPDX-License-Identifier: GPL-2.0
/* zpcapctl: finds the subcommand, and turns its result into an exit status. */
#include <locale.h>
#include <string.h>

#include "cmd/command.h"
#include "lib/error.h"
#include "lib/file.h"

static const struct command *const commands[] = {
	&savings_command,
	&set_command,
	&unset_command,
	&apply_command,
	&prefetch_command,
	&pause_command,
	&resume_command,
	&stat_command,
	&top_command,
	&events_command,
	&metrics_command,
	&advise_command,
	&tune_command,
	&bpf_command,
	&doctor_command,
	&selftest_command,
	NULL
};

static int print_help(void)
{
	puts("Usage: zpcapctl [COMMAND] [ARGUMENT...]\n\n"
	     "Saves RAM by reclaiming what services and containers leave idle, and holds them\n"
	     "to soft limits. With no command: the limits in force, and the RAM saved.\n");
	for (size_t i = 0; commands[i]; i++)
		printf("  %-9s%s\n", commands[i]->name, commands[i]->summary);
	puts("\nWhat would be saved:  zpcapctl savings\n"
	     "Save it:              zpcapctl set --persist --unit nginx --idle-max auto\n"
	     "Set a soft cap:       zpcapctl set /system.slice/nginx.service 512M\n\n"
	     "See also: zpcapctl COMMAND --help, zpcapctl --version, man zpcapctl");
	return 0;
}

static bool asks_for_help(int argc, char **argv)
{
	for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++)
		if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "-h"))
			return true;
	return false;
}

static int dispatch(int argc, char **argv)
{
	const char *name = argc > 1 ? argv[1] : "-";
	bool help = asks_for_help(argc, argv);

	if (!strcmp(name, "--version") || !strcmp(name, "-V")) {
		puts("zpcapctl " ZPCAP_VERSION);
		return 0;
	}
	if (!strcmp(name, "help")) {
		help = true;
		name = argc > 2 ? argv[2] : "-";
	}
	if (argc == 1)
		return overview_command.run(argc, argv);
	if (name[0] == '-') {
		argv[0] = "stat";
		return help ? print_help() : stat_command.run(argc, argv);
	}

	for (size_t i = 0; commands[i]; i++) {
		const struct command *command = commands[i];

		if (strcmp(name, command->name) != 0)
			continue;
		if (!help)
			return command->run(argc - 1, argv + 1);
		printf("Usage: zpcapctl %s%s%s\n\n%s", name, *command->usage ? " " : "",
		       command->usage, command->help);
		return 0;
	}
	return refuse("unknown command '%s': see 'zpcapctl --help'", name);
}

int main(int argc, char **argv)
{
	/* Only the character set: numbers are for scripts too. */
	setlocale(LC_CTYPE, "");
	if (dispatch(argc, argv) || flush_output())
		return error_report();
	return 0;
}
