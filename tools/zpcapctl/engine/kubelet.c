// SPDX-License-Identifier: GPL-2.0
#include <mntent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/kubelet.h"
#include "engine/record.h"
#include "lib/error.h"
#include "lib/exchange.h"
#include "lib/root.h"

#define EMPTY_DIRS "/volumes/kubernetes.io~empty-dir/"

static bool in_chart;

void kubelet_enter_chart(void)
{
	in_chart = true;
}

bool kubelet_in_chart(void)
{
	return in_chart || getenv("ZPCAP_IN_CHART");
}

/* The first counts, as a container may name its own cgroups as it likes. */
struct pod_uid kubelet_pod_uid(const char *path)
{
	const char *at = strstr(path, "kubepods");
	struct pod_uid uid = {};

	/* The cgroupfs driver writes /podUID, and systemd's -podUID.slice with _ for each -. */
	while (at && !*uid.text && (at = strstr(at + 1, "pod"))) {
		const char *start = at + strlen("pod");
		size_t length = strspn(start, "0123456789abcdef-_");

		if (strchr("/-", at[-1]) && strchr("/.", start[length]) && length < sizeof(uid.text))
			SET_TEXT(uid.text, "%.*s", (int)length, start);
	}
	for (char *mark = uid.text; (mark = strchr(mark, '_'));)
		*mark = '-';
	return uid;
}

int kubelet_read_annotations(const char *path, struct container *container)
{
	struct store store = { .base = EXCHANGE_PODS };
	struct pod_uid uid = kubelet_pod_uid(path);
	char *listed = root_path(EXCHANGE_LISTED);
	struct stat status;
	bool is_listed = !lstat(listed, &status);
	json_t *annotations;
	int err;

	free(listed);
	if (!kubelet_in_chart() || !is_listed || !*container->pod || !*uid.text)
		return 0;
	/* A pod can claim to mirror any UID, but it cannot choose another namespace. */
	err = store_read_json(&store, &annotations, "%.*s_%s", (int)strcspn(container->pod, "/"),
			      container->pod, uid.text);
	if (err && err != -ENOENT)
		return err;
	memset(container->labels, 0, sizeof(container->labels));
	memset(container->stray_label, 0, sizeof(container->stray_label));
	if (err)
		return 0;
	record_take_labels(container, annotations, true);
	json_decref(annotations);
	return 0;
}

/* Secrets are in tmpfs too, but the kubelet writes those, so their pages are its own. */
int kubelet_find_swappable_volumes(struct text_list *mount_points)
{
	char *path = root_path("%s", kubelet_in_chart() ? EXCHANGE_MOUNTS : "/proc/self/mounts");
	FILE *table = setmntent(path, "re");
	int err = table ? 0 : fail(errno, "cannot read %s: %s", path, strerror(errno));
	const struct mntent *entry;

	free(path);
	if (!table)
		return err;
	while ((entry = getmntent(table)))
		if (!strcmp(entry->mnt_type, "tmpfs") && strstr(entry->mnt_dir, EMPTY_DIRS) &&
		    !hasmntopt(entry, "noswap"))
			text_list_add(mount_points, "%s", entry->mnt_dir);
	endmntent(table);
	return 0;
}

const char *kubelet_volume_of(const struct text_list *mount_points, const struct pod_uid *uid)
{
	char directory[sizeof(uid->text) + sizeof("/pods/" EMPTY_DIRS)];

	SET_TEXT(directory, "/pods/%s" EMPTY_DIRS, uid->text);
	for (size_t i = 0; i < mount_points->count; i++) {
		const char *found = strstr(mount_points->items[i], directory);

		if (found)
			return found + strlen(directory);
	}
	return NULL;
}
