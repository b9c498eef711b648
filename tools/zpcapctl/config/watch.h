/* SPDX-License-Identifier: GPL-2.0 */
/* zpcapctl apply --watch */
#ifndef ZPCAPCTL_WATCH_H
#define ZPCAPCTL_WATCH_H

/* Keeps a configuration in force until SIGTERM or SIGINT. @file is as for config_load(). */
int watch_config(const char *file);

#endif
