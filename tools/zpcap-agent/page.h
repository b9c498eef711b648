/* SPDX-License-Identifier: GPL-2.0 */
/* The text of /metrics: zpcapctl's last file, then the agent's own figures. */
#ifndef AGENT_PAGE_H
#define AGENT_PAGE_H

#include <stddef.h>

/* Clients share it, so that a slow one costs no copy. */
struct page {
	char *text;
	size_t length;
	unsigned int references;
};

/* NULL, with an error recorded, if there is no file yet. */
struct page *page_get(void);
void page_put(struct page *page);

/* Fails, with the reason, unless the page says that the module is loaded. */
int page_check_module(void);

void page_close(void);

#endif
