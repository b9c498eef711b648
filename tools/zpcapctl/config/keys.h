/* SPDX-License-Identifier: GPL-2.0 */
/* The keys of a section. */
#ifndef ZPCAPCTL_KEYS_H
#define ZPCAPCTL_KEYS_H

#include "config/config.h"

/* Takes a line into the last section. */
int keys_take(struct config *config, unsigned int line, const char *key, const char *value);

/* Adds warnings about whole sections, once all are read. */
void keys_review(struct config *config);

#endif
