// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "api.h"
#include "events.h"
#include "lib/error.h"
#include "lib/exchange.h"
#include "lib/file_version.h"
#include "lib/root.h"
#include "pods.h"

/* So that a pod whose annotations keep changing cannot flood the API server. */
#define SPACING_MS	500
#define RETRY_MS	10000

static void post_ended(long status, const json_t *body, const char *trouble);

static struct request post = { .finish = post_ended };

static struct {
	const char *node;
	struct file_version file;
	json_t *notes;		/* by the name of their event; null in the place of a posted one */
	char posting[96];
	__u64 due_ns;
	bool is_failing;
} state;

void events_open(const char *node)
{
	state.node = node;
}

/* The same note gives the same name, so that the server refuses it after a restart. FNV-1a. */
static char *event_name(const json_t *note)
{
	__u64 hash = 0xcbf29ce484222325;

	for (const char *at = member_text(note, "message"); *at; at++)
		hash = (hash ^ (unsigned char)*at) * 0x100000001b3;
	return format("zpcap.%.64s.%016llx", member_text(note, "uid"), hash);
}

static void read_notes(void)
{
	char *path = root_path(EXCHANGE_NOTES);
	json_t *all = json_load_file(path, 0, NULL), *notes = must(json_object()), *note;
	size_t i;

	json_array_foreach(all, i, note) {
		char *name = event_name(note);

		json_object_set(notes, name, json_object_get(state.notes, name) ?: note);
		free(name);
	}
	json_decref(state.notes);
	state.notes = notes;
	json_decref(all);
	free(path);
}

static void start_post(const char *name, const json_t *note, const struct pod *pod)
{
	char *path = format("/api/v1/namespaces/%s/events", pod->namespace), now[32];
	time_t seconds = time(NULL);
	json_t *event;

	strftime(now, sizeof(now), "%FT%TZ", gmtime(&seconds));
	event = must(json_pack("{s{ss}, s{ss,ss,ss,ss,ss}, ss,ss,ss, s{ss,ss}, ss,ss,si}",
			       "metadata", "name", name,
			       "involvedObject", "apiVersion", "v1", "kind", "Pod",
			       "namespace", pod->namespace, "name", pod->name, "uid", pod->uid,
			       "type", "Warning", "reason", member_text(note, "reason"),
			       "message", member_text(note, "message"),
			       "source", "component", "zpcap", "host", state.node,
			       "firstTimestamp", now, "lastTimestamp", now, "count", 1));
	SET_TEXT(state.posting, "%s", name);
	api_post(&post, path, event);
	json_decref(event);
	free(path);
}

static void post_ended(long status, const json_t *body, const char *trouble)
{
	bool is_posted = status == HTTP_CREATED || status == HTTP_CONFLICT;
	bool may_pass = !status || status == HTTP_UNAUTHORIZED || status == HTTP_TOO_MANY_REQUESTS ||
			status >= HTTP_SERVER_ERROR;

	if (!is_posted && !state.is_failing)
		notice("cannot post an event: %s", trouble);
	state.is_failing = !is_posted;
	state.due_ns = now_ns() + (may_pass ? RETRY_MS : SPACING_MS) * NS_PER_MS;
	/* One that the server will never take must not hold up the others. */
	if (!may_pass && json_object_get(state.notes, state.posting))
		json_object_set_new(state.notes, state.posting, json_null());
}

void events_step(void)
{
	const char *name;
	json_t *note;

	if (file_version_update(&state.file, EXCHANGE_NOTES))
		read_notes();
	if (post.curl || now_ns() < state.due_ns)
		return;
	json_object_foreach(state.notes, name, note) {
		const struct pod *pod = json_is_null(note) ? NULL : pods_find(member_text(note, "uid"));

		if (pod) {
			start_post(name, note, pod);
			return;
		}
	}
}

void events_close(void)
{
	api_cancel(&post);
	json_decref(state.notes);
	state.notes = NULL;
}
