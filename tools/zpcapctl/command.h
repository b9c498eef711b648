/* SPDX-License-Identifier: GPL-2.0 */
/* Subcommands, and how they read their arguments. */
#ifndef ZPCAPCTL_COMMAND_H
#define ZPCAPCTL_COMMAND_H

#include <getopt.h>

struct command {
	const char *name;
	const char *summary;	/* its line in `zpcapctl --help` */
	const char *usage;	/* what follows the name */
	const char *help;	/* the rest of `zpcapctl NAME --help` */
	/* argv[0] is the name. Returns 0, or an error as in error.h. */
	int (*run)(int argc, char **argv);
};

extern const struct command apply_command;
extern const struct command set_command, unset_command, stat_command;
extern const struct command top_command, events_command, metrics_command, advise_command;
extern const struct command tune_command, bpf_command, doctor_command;

#define OPERAND 1

/*
 * As getopt_long(), but: OPERAND for an argument that is no option, with the text
 * in optarg; 0 after the last; a recorded error for a wrong one.
 */
int next_argument(int argc, char **argv, const char *letters, const struct option *options);

/* Refuses the operand in optarg. */
int refuse_operand(char **argv);

#endif
