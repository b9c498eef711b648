// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "follow.h"
#include "lib/error.h"
#include "lib/exchange.h"
#include "lib/file_version.h"
#include "lib/root.h"
#include "page.h"
#include "pods.h"

#define DOWN_SAMPLE "\nzpcap_down_info{"

static struct page *current;
static struct file_version file;

static void put_gauge(FILE *out, const char *name, size_t value, const char *help)
{
	fprintf(out, "# HELP %s %s\n# TYPE %s gauge\n%s %zu\n", name, help, name, name, value);
}

static struct page *make_page(FILE *in)
{
	struct page *page = must(calloc(1, sizeof(*page)));
	FILE *out = must(open_memstream(&page->text, &page->length));
	char chunk[16384];
	size_t got;

	while ((got = fread(chunk, 1, sizeof(chunk), in)))
		fwrite(chunk, 1, got, out);
	put_gauge(out, "zpcap_agent_watching", follow_is_current(),
		  "1 while the API server tells of changes to annotations.");
	put_gauge(out, "zpcap_agent_pods", pods_count(), "Pods that the API server has on this node.");
	fclose(out);
	must(page->text);
	page->references = 1;
	return page;
}

void page_put(struct page *page)
{
	if (--page->references)
		return;
	free(page->text);
	free(page);
}

void page_close(void)
{
	if (current)
		page_put(current);
	current = NULL;
}

struct page *page_get(void)
{
	if (file_version_update(&file, EXCHANGE_METRICS) || !current) {
		char *path = root_path(EXCHANGE_METRICS);
		FILE *in = fopen(path, "re");

		if (!in)
			fail(errno, "no figures are written yet: %s: %s", path, strerror(errno));
		free(path);
		page_close();
		if (!in)
			return NULL;
		current = make_page(in);
		fclose(in);
	}
	current->references++;
	return current;
}

int page_check_module(void)
{
	struct page *page = page_get();
	const char *down;
	int err = 0;

	if (!page)
		return -ENOENT;
	down = strstr(page->text, DOWN_SAMPLE);
	if (down) {
		down += strlen(DOWN_SAMPLE);
		err = fail(ENODEV, "the module is not loaded: %.*s", (int)strcspn(down, "}\n"), down);
	}
	page_put(page);
	return err;
}
