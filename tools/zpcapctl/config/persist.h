/* SPDX-License-Identifier: GPL-2.0 */
/* The file that `set --persist` writes. People edit it too, so all else in it is kept. */
#ifndef ZPCAPCTL_PERSIST_H
#define ZPCAPCTL_PERSIST_H

#include "config/config.h"

/* Its name makes it the last to be read. */
#define PERSIST_FILE CONFIG_FILE ".d/zz-persist.conf"

struct persisted {
	char *path, *text;
	struct config config;	/* of this file alone */
};

/* Fails if any of the files has a mistake. Close it even then. */
int persisted_read(struct persisted *file);
/* The same, and holds off other writers until this process ends. */
int persisted_open(struct persisted *file);
void persisted_close(struct persisted *file);

/* These two change only the text. @values has NULL for a key to be left as it is. */
int persisted_set(struct persisted *file, const char *title, const char *const values[SETTING_COUNT]);
int persisted_remove(struct persisted *file, const char *title);

int persisted_save(const struct persisted *file);

#endif
