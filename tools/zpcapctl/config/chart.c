// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "config/borrow.h"
#include "config/chart.h"
#include "config/swap_max.h"
#include "engine/kubelet.h"
#include "lib/error.h"
#include "lib/exchange.h"
#include "lib/file.h"
#include "lib/file_version.h"
#include "lib/mark.h"
#include "lib/root.h"
#include "lib/text.h"

/* Longer than the agent takes, and shorter than the pod's grace period. */
#define VERDICT_SECONDS	20
#define VERDICT_STEP_MS	50

/* A cgroup that the chart only watches is still free for the node's service to limit. */
enum claim { CLAIM_NONE, CLAIM_WATCH, CLAIM_LIMIT };

static const char *const claim_texts[] = { [CLAIM_WATCH] = "watch", [CLAIM_LIMIT] = "limit" };

static enum claim claim_on(const char *path)
{
	char text[MARK_BYTES];

	if (!mark_read(path, MARK_CHART, text))
		return CLAIM_NONE;
	return strcmp(text, claim_texts[CLAIM_WATCH]) != 0 ? CLAIM_LIMIT : CLAIM_WATCH;
}

static enum claim claim_wanted(const struct match *match)
{
	struct settings defaults = {};

	settings_fill_defaults(&defaults);
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (match->settings.of[setting].share ||
		    match->settings.of[setting].number != defaults.of[setting].number)
			return CLAIM_LIMIT;
	return settings_any(&match->labelled) || match->swap_max.given ? CLAIM_LIMIT : CLAIM_WATCH;
}

bool chart_may_set(const struct match *match, bool is_tracked)
{
	bool is_claimed = claim_on(match->cgroup.path) == CLAIM_LIMIT;

	if (!kubelet_in_chart())
		return !is_claimed;
	return is_claimed || !is_tracked || claim_wanted(match) == CLAIM_LIMIT;
}

bool chart_may_unset(const struct tracked *cgroup)
{
	enum claim claim = claim_on(cgroup->path);

	return kubelet_in_chart() ==
	       (claim == CLAIM_LIMIT || (claim == CLAIM_WATCH && looks_borrowed(&cgroup->stats)));
}

bool chart_may_change_swap(const char *path)
{
	return kubelet_in_chart() == (claim_on(path) == CLAIM_LIMIT);
}

static void raise_claim(const struct cgroup *cgroup, enum claim claim, struct text_list *notes)
{
	if (claim_on(cgroup->path) < claim && mark_write(cgroup, MARK_CHART, claim_texts[claim]) &&
	    cgroup_id_or_zero(cgroup->path))
		text_list_add(notes, "%s: %s", cgroup->path, error_text());
}

void chart_claim(struct matches *matches)
{
	if (!kubelet_in_chart())
		return;
	for (size_t i = 0; i < matches->count; i++)
		raise_claim(&matches->items[i].cgroup, claim_wanted(&matches->items[i]), &matches->notes);
	for (size_t i = 0; i < matches->swap_count; i++)
		raise_claim(&matches->swaps[i].cgroup, CLAIM_LIMIT, &matches->notes);
}

static void lower_claim(const struct match *match)
{
	const struct container *container = match->container;

	if (container && (container->is_pending || *container->trouble))
		return;
	if (claim_wanted(match) == CLAIM_WATCH && claim_on(match->cgroup.path) == CLAIM_LIMIT)
		mark_write(&match->cgroup, MARK_CHART, claim_texts[CLAIM_WATCH]);
}

void chart_release(const struct matches *matches)
{
	const struct cgroup_list *doubtful = &matches->doubtful;
	struct cgroup_list kept = {}, unwanted;

	if (!kubelet_in_chart())
		return;
	for (size_t i = 0; i < matches->count; i++) {
		lower_claim(&matches->items[i]);
		cgroup_list_add(&kept, matches->items[i].cgroup.path, matches->items[i].cgroup.id);
	}
	for (size_t i = 0; i < matches->swap_count; i++)
		cgroup_list_add(&kept, matches->swaps[i].cgroup.path, matches->swaps[i].cgroup.id);
	for (size_t i = 0; i < doubtful->count; i++)
		cgroup_list_add(&kept, doubtful->items[i].path, doubtful->items[i].id);
	unwanted = mark_find_unwanted(MARK_CHART, matches->top, &kept);
	for (size_t i = 0; i < unwanted.count; i++)
		mark_remove(unwanted.items[i].path, MARK_CHART);
	cgroup_list_free(&unwanted);
	cgroup_list_free(&kept);
}

/* The others name the node's files, and are the operator's business. */
static const char *event_reason(const char *message)
{
	if (starts_with(message, "annotation "))
		return "BadAnnotation";
	return starts_with(message, SWAP_MAX_WITHHELD) ? "SwapWithheld" : NULL;
}

static char *notes_as_json(const struct text_list *notes)
{
	const char *separator = "";
	size_t length;
	char *text;
	FILE *out = must(open_memstream(&text, &length));

	fputc('[', out);
	for (size_t i = 0; i < notes->count; i++) {
		char *path = must(strdup(notes->items[i])), *end = strstr(path, ": ");
		const char *reason = end ? event_reason(end + 2) : NULL;

		if (reason)
			*end = '\0';
		if (reason && *kubelet_pod_uid(path).text) {
			fprintf(out, "%s{\"uid\": \"%s\", \"reason\": \"%s\", \"message\": ", separator,
				kubelet_pod_uid(path).text, reason);
			text_put_json(out, end + 2);
			fputc('}', out);
			separator = ",\n";
		}
		free(path);
	}
	fputs("]\n", out);
	fclose(out);
	return must(text);
}

int chart_tell_pods(const struct text_list *notes)
{
	static char *told;
	char *text, *path;
	int err = 0;

	if (!kubelet_in_chart())
		return 0;
	text = notes_as_json(notes);
	path = root_path(EXCHANGE_NOTES);
	if (!told || strcmp(told, text) != 0)
		err = replace_file(path, text, strlen(text));
	free(path);
	free(told);
	told = err ? NULL : must(strdup(text));
	free(text);
	return err;
}

bool chart_annotations_changed(void)
{
	static struct file_version listed;

	return kubelet_in_chart() && file_version_update(&listed, EXCHANGE_LISTED);
}

static bool exists(const char *file)
{
	return file_version_update(&(struct file_version){}, file);
}

bool chart_is_uninstalled(void)
{
	__u64 deadline = now_ns() + VERDICT_SECONDS * NS_PER_SECOND;

	if (!kubelet_in_chart())
		return false;
	while (!exists(EXCHANGE_UNINSTALLING)) {
		if (exists(EXCHANGE_RESTARTING) || now_ns() > deadline)
			return false;
		sleep_until(now_ns() + VERDICT_STEP_MS * NS_PER_MS);
	}
	return true;
}
