// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "api.h"
#include "follow.h"
#include "lib/error.h"
#include "pods.h"

#define PAGE_PODS	100
#define LIST_SECONDS	60
/* The server ends a watch after one to two times this, so that nodes do not return together. */
#define WATCH_SECONDS	300
#define LONGEST_WAIT_MS	16000
#define FIRST_WAIT_MS	500
#define LATELY_SECONDS	30

static void list_ended(long status, const json_t *body, const char *trouble);
static bool take_event(const char *line, size_t length);
static void watch_ended(long status, const json_t *body, const char *trouble);

static struct request list = { .finish = list_ended };
static struct request watch = { .take_line = take_event, .finish = watch_ended };

static struct {
	char *pods_path;
	const char *own_uid;
	bool own_pod_is_gone;

	char *version;		/* escaped; NULL if the pods must be listed */
	char *next_page;	/* escaped; NULL before the first */
	char *watch_trouble;	/* why take_event() ended the watch */
	__u64 began_ns;

	__u64 due_ns, failing_since_ns;
	unsigned int wait_ms;
	bool is_failing, has_listed;
} state;

static void replace(char **text, char *by)
{
	free(*text);
	*text = by;
}

static char *escape_or_null(const char *text)
{
	return *text ? api_escape(text) : NULL;
}

void follow_open(const char *node, const char *own_uid)
{
	char *escaped = api_escape(node);

	state.pods_path = format("/api/v1/pods?fieldSelector=spec.nodeName%%3D%s", escaped);
	state.own_uid = own_uid;
	free(escaped);
}

static void back_off(void)
{
	state.wait_ms = MIN(MAX(2 * state.wait_ms, FIRST_WAIT_MS), LONGEST_WAIT_MS);
	state.due_ns = now_ns() + (state.wait_ms + arc4random_uniform(state.wait_ms)) / 2 * NS_PER_MS;
}

static void failed(const char *trouble)
{
	if (!state.is_failing) {
		notice("cannot follow the pods, so their last known annotations hold: %s", trouble);
		state.failing_since_ns = now_ns();
	}
	state.is_failing = true;
	back_off();
}

static void succeeded(void)
{
	if (state.is_failing)
		notice("following the pods again");
	state.is_failing = false;
	state.has_listed = true;
}

static void list_ended(long status, const json_t *body, const char *trouble)
{
	const json_t *metadata = json_object_get(body, "metadata"), *item;
	const json_t *items = json_object_get(body, "items");
	size_t i;

	/* A page that is missing cannot be made up for, so any failure starts the list again. */
	replace(&state.next_page, NULL);
	if (status != HTTP_OK || !*member_text(metadata, "resourceVersion") ||
	    !(json_is_array(items) || json_is_null(items))) {
		failed(status == HTTP_OK ? "the answer is no list of pods" : trouble);
		return;
	}
	json_array_foreach(items, i, item)
		pods_put(json_object_get(item, "metadata"));
	state.next_page = escape_or_null(member_text(metadata, "continue"));
	if (state.next_page)
		return;
	pods_end_list();
	state.version = api_escape(member_text(metadata, "resourceVersion"));
	succeeded();
}

static void take_change(const char *type, const json_t *metadata)
{
	bool is_deleted = !strcmp(type, "DELETED");

	if (is_deleted)
		pods_remove(metadata);
	else if (strcmp(type, "BOOKMARK") != 0)
		pods_put(metadata);
	if (is_deleted && !strcmp(member_text(metadata, "uid"), state.own_uid))
		state.own_pod_is_gone = true;
	replace(&state.version, api_escape(member_text(metadata, "resourceVersion")));
}

static bool take_event(const char *line, size_t length)
{
	json_t *event = json_loadb(line, length, JSON_ALLOW_NUL, NULL);
	const json_t *object = json_object_get(event, "object");
	const json_t *metadata = json_object_get(object, "metadata");
	const char *type = member_text(event, "type");

	if (!strcmp(type, "ERROR") || !*member_text(metadata, "resourceVersion")) {
		/* Mostly the version has expired. Whatever it is, a list puts it right. */
		replace(&state.version, NULL);
		state.watch_trouble = format("%.300s", *member_text(object, "message") ?
					     member_text(object, "message") : "an event is malformed");
	} else {
		take_change(type, metadata);
	}
	json_decref(event);
	return !state.watch_trouble;
}

static void watch_ended(long status, const json_t *body, const char *trouble)
{
	/* Only a watch that lasted shows that the server is well. */
	if (now_ns() - state.began_ns > LONGEST_WAIT_MS * NS_PER_MS)
		state.wait_ms = 0;
	/* After a restore of etcd, the server refuses our version as too large, with a timeout. */
	if (status == HTTP_GONE || status == HTTP_GATEWAY_TIMEOUT)
		replace(&state.version, NULL);
	if (status == HTTP_OK)
		back_off();
	else
		failed(state.watch_trouble ?: trouble);
	replace(&state.watch_trouble, NULL);
}

static void start_list(void)
{
	char *path = format("%s&limit=%d%s%s", state.pods_path, PAGE_PODS,
			    state.next_page ? "&continue=" : "", state.next_page ?: "");

	if (!state.next_page)
		pods_begin_list();
	api_get(&list, path, "PartialObjectMetadataList", LIST_SECONDS);
	free(path);
}

static void start_watch(void)
{
	long seconds = WATCH_SECONDS + arc4random_uniform(WATCH_SECONDS);
	char *path = format("%s&watch=1&allowWatchBookmarks=true&timeoutSeconds=%ld&resourceVersion=%s",
			    state.pods_path, seconds, state.version);

	state.began_ns = now_ns();
	api_get(&watch, path, "PartialObjectMetadata", seconds + LIST_SECONDS);
	free(path);
}

void follow_step(void)
{
	if (api_status(&watch) == HTTP_OK)
		succeeded();
	if (list.curl || watch.curl || now_ns() < state.due_ns)
		return;
	if (state.version)
		start_watch();
	else
		start_list();
}

bool follow_is_current(void)
{
	return state.has_listed && !state.is_failing;
}

bool follow_was_current_lately(void)
{
	return state.has_listed && (!state.is_failing ||
				    now_ns() - state.failing_since_ns < LATELY_SECONDS * NS_PER_SECOND);
}

bool follow_own_pod_is_gone(void)
{
	return state.own_pod_is_gone;
}

void follow_close(void)
{
	api_cancel(&list);
	api_cancel(&watch);
	replace(&state.pods_path, NULL);
	replace(&state.version, NULL);
	replace(&state.next_page, NULL);
	replace(&state.watch_trouble, NULL);
}
