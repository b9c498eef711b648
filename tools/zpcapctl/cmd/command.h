/* SPDX-License-Identifier: GPL-2.0 */
/* The subcommands. */
#ifndef ZPCAPCTL_COMMAND_H
#define ZPCAPCTL_COMMAND_H

#include "lib/argument.h"

struct command {
	const char *name;
	const char *summary;	/* its line in `zpcapctl --help` */
	const char *usage;	/* what follows the name */
	const char *help;	/* the rest of `zpcapctl NAME --help` */
	/* argv[0] is the name. Returns 0, or an error as in error.h. */
	int (*run)(int argc, char **argv);
};

extern const struct command apply_command, pause_command, resume_command;
extern const struct command set_command, unset_command, stat_command;
extern const struct command top_command, events_command, metrics_command, advise_command;
extern const struct command tune_command, bpf_command, doctor_command, selftest_command;
extern const struct command savings_command, prefetch_command;

/* What the bare `zpcapctl` runs. It has only @run. */
extern const struct command overview_command;

#endif
