/* SPDX-License-Identifier: GPL-2.0 */
/* Where the host's files are: /run, /var, /etc and the like. */
#ifndef ZPCAPCTL_ROOT_H
#define ZPCAPCTL_ROOT_H

#include "lib/util.h"

/* Takes any directory for "/", so that tests need none of the host's files. */
void root_use(const char *directory);

/* As format(), for an absolute path. */
__printf(1, 2) char *root_path(const char *pattern, ...);

#endif
