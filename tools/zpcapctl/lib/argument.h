/* SPDX-License-Identifier: GPL-2.0 */
/* How subcommands read their arguments. */
#ifndef ZPCAPCTL_ARGUMENT_H
#define ZPCAPCTL_ARGUMENT_H

#include <getopt.h>

#define OPERAND 1

/*
 * As getopt_long(), but: OPERAND for an argument that is no option, with the text
 * in optarg; 0 after the last; a recorded error for a wrong one.
 */
int next_argument(int argc, char **argv, const char *letters, const struct option *options);

/* Refuses the operand in optarg. */
int refuse_operand(char **argv);

#endif
