// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api.h"
#include "engine/container.h"
#include "lib/error.h"
#include "lib/exchange.h"
#include "lib/file.h"
#include "lib/root.h"
#include "pods.h"

#define MIRROR_KEY	"kubernetes.io/config.mirror"
#define NAME_LETTERS	"abcdefghijklmnopqrstuvwxyz0123456789-."
/* These bound what a pod can put in the node's /run. Four keys for each container fit. */
#define MOST_KEYS	128
#define LONGEST_VALUE	128

static struct pod *pods;
static size_t count;
static bool has_listed, is_saved;

/* These go into the names of files and into URLs. */
static bool take_name(char *name, size_t size, const char *text)
{
	size_t length = strlen(text);

	if (!length || length >= size || *text == '.' || strspn(text, NAME_LETTERS) != length)
		return false;
	memcpy(name, text, length + 1);
	return true;
}

#define TAKE_NAME(array, text) take_name(array, sizeof(array), text)

static json_t *our_annotations(json_t *all)
{
	json_t *ours = must(json_object()), *value;
	const char *key;

	json_object_foreach(all, key, value) {
		const char *text = json_string_value(value) ?: "";
		size_t length = json_string_length(value);

		if (starts_with(key, LABEL_PREFIX) && json_object_size(ours) < MOST_KEYS)
			json_object_set_new(ours, key, json_string(length > LONGEST_VALUE ? "(too long)" :
					    length != strlen(text) ? "(no text)" : text));
	}
	return ours;
}

static struct pod *find_uid(const char *uid)
{
	for (size_t i = 0; i < count; i++)
		if (!strcmp(pods[i].uid, uid))
			return &pods[i];
	return NULL;
}

static void drop(struct pod *pod)
{
	is_saved &= !json_object_size(pod->annotations);
	json_decref(pod->annotations);
	*pod = pods[--count];
}

void pods_put(const json_t *metadata)
{
	json_t *all = json_object_get(metadata, "annotations");
	struct pod pod = { .is_listed = true }, *old;

	if (!TAKE_NAME(pod.namespace, member_text(metadata, "namespace")) ||
	    !TAKE_NAME(pod.name, member_text(metadata, "name")) ||
	    !TAKE_NAME(pod.uid, member_text(metadata, "uid")))
		return;
	if (!TAKE_NAME(pod.local_uid, member_text(all, MIRROR_KEY)))
		SET_TEXT(pod.local_uid, "%s", pod.uid);
	pod.annotations = our_annotations(all);
	old = find_uid(pod.uid) ?: APPEND(pods, count);
	is_saved &= old->annotations ? json_equal(old->annotations, pod.annotations) :
				       !json_object_size(pod.annotations);
	json_decref(old->annotations);
	*old = pod;
}

void pods_remove(const json_t *metadata)
{
	struct pod *pod = find_uid(member_text(metadata, "uid"));

	if (pod)
		drop(pod);
}

void pods_begin_list(void)
{
	for (size_t i = 0; i < count; i++)
		pods[i].is_listed = false;
}

void pods_end_list(void)
{
	for (size_t i = count; i--;)
		if (!pods[i].is_listed)
			drop(&pods[i]);
	has_listed = true;
}

/* A pod that only claims to mirror another never outranks it. */
const struct pod *pods_find(const char *local_uid)
{
	const struct pod *pod = find_uid(local_uid);

	for (size_t i = 0; i < count && !pod; i++)
		if (!strcmp(pods[i].local_uid, local_uid))
			pod = &pods[i];
	return pod;
}

size_t pods_count(void)
{
	return count;
}

static int save_pod(const struct pod *pod, json_t *saved)
{
	char *path = root_path(EXCHANGE_PODS "/%s_%s", pod->namespace, pod->local_uid);
	char *text = must(json_dumps(pod->annotations, JSON_COMPACT));
	int err = replace_file(path, text, strlen(text));

	json_object_set_new(saved, basename(path), json_true());
	free(text);
	free(path);
	return err;
}

/* @kept has a key for each name. */
static void remove_other_files(const json_t *kept)
{
	char *path = root_path(EXCHANGE_PODS);
	DIR *directory = opendir(path);
	const struct dirent *entry;

	free(path);
	if (!directory)
		return;
	while ((entry = readdir(directory)))
		if (!json_object_get(kept, entry->d_name))
			unlinkat(dirfd(directory), entry->d_name, 0);
	closedir(directory);
}

int pods_save(void)
{
	json_t *saved;
	char *listed;
	int err = 0;

	if (is_saved || !has_listed)
		return 0;
	listed = root_path(EXCHANGE_LISTED);
	saved = must(json_pack("{sb}", basename(listed), true));
	for (size_t i = 0; i < count && !err; i++) {
		const struct pod *pod = &pods[i];

		if (json_object_size(pod->annotations) &&
		    (!strcmp(pod->uid, pod->local_uid) || !find_uid(pod->local_uid)))
			err = save_pod(pod, saved);
	}
	if (!err)
		remove_other_files(saved);
	err = err ?: replace_file(listed, "", 0);
	is_saved = !err;
	json_decref(saved);
	free(listed);
	return err;
}

void pods_close(bool files)
{
	while (count)
		drop(&pods[count - 1]);
	free(pods);
	pods = NULL;
	if (files)
		remove_other_files(NULL);
}
