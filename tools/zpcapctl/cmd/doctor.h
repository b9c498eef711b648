/* SPDX-License-Identifier: GPL-2.0 */
/*
 * doctor.c checks the host, doctor_config.c the configuration and its service, doctor_caps.c
 * the limits on size, doctor_idle.c the idle limits, and doctor_say.c prints.
 */
#ifndef ZPCAPCTL_DOCTOR_H
#define ZPCAPCTL_DOCTOR_H

#include "lib/client.h"

/* To the column at which a remedy starts. */
#define REMEDY_INDENT "\t\t\t"

enum verdict { GOOD, WARNING, PROBLEM };

__printf(4, 5) void say(enum verdict verdict, const char *topic, const char *remedy,
			const char *pattern, ...);
unsigned int problems_said(void);

void check_config(bool has_module);
void check_caps(const struct snapshot *snapshot);
void check_idle(const struct snapshot *snapshot);

#endif
