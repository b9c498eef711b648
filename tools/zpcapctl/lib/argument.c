// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "lib/argument.h"
#include "lib/error.h"

/* "-5M" is a wrong value, and deserves a better answer than "unknown option". */
static bool is_negative_number(const char *argument)
{
	return argument[0] == '-' && (isdigit((unsigned char)argument[1]) || argument[1] == '.');
}

int next_argument(int argc, char **argv, const char *letters, const struct option *options)
{
	static bool options_ended;
	const char *argument;
	char *specification;
	int option;

	if (optind < argc && !options_ended && !strcmp(argv[optind], "--")) {
		options_ended = true;
		optind++;
	}
	if (optind >= argc)
		return 0;
	argument = argv[optind];
	if (options_ended || is_negative_number(argument)) {
		optarg = argv[optind++];
		return OPERAND;
	}

	specification = format("-:%s", letters);
	option = getopt_long(argc, argv, specification, options, NULL);
	free(specification);
	if (option == ':')
		return refuse("option '%s' needs a value: see 'zpcapctl %s --help'", argument,
			      argv[0]);
	if (option == '?')
		return refuse("unknown option '%s': see 'zpcapctl %s --help'", argument, argv[0]);
	return option;
}

int refuse_operand(char **argv)
{
	return refuse("unexpected argument '%s': see 'zpcapctl %s --help'", optarg, argv[0]);
}
