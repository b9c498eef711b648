/* SPDX-License-Identifier: GPL-2.0 */
/* Why the module does not answer. */
#ifndef ZPCAPCTL_ABSENCE_H
#define ZPCAPCTL_ABSENCE_H

#include <stdbool.h>

struct absence {
	const char *reason;	/* one word, for metrics */
	char detail[512];
	const char *remedy;
	bool is_loaded;		/* and only out of this process's reach */
};

/* False also while it is being loaded or unloaded. */
bool module_is_live(void);

struct absence absence_find(void);

/* The same for any kernel. @log is as syslog(2) gives it, or NULL if it cannot be read. */
struct absence absence_explain(const char *release, const char *log);

#endif
