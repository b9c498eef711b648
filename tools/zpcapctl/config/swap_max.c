// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/chart.h"
#include "config/swap_max.h"
#include "engine/kubelet.h"
#include "lib/error.h"
#include "lib/mark.h"
#include "lib/text.h"

#define SWAP_FILE "memory.swap.max"

/* What a cgroup's file holds, and what it would hold without zpcap. */
struct swap_state {
	__u64 now, theirs;
};

struct run {
	struct matches *matches;
	bool only_check;
	size_t changes;
	struct cgroup_list kept;

	bool has_read_volumes;
	char *volumes_trouble;
	struct text_list volumes;
};

static int read_state(const char *path, struct swap_state *state)
{
	char text[MARK_BYTES], *end;
	__u64 theirs;

	if (cgroup_read(path, SWAP_FILE, text, sizeof(text)))
		return fail(EOPNOTSUPP, "it has no " SWAP_FILE ": %s",
			    "enable the memory controller, on a kernel with swap");
	state->now = starts_with(text, "max") ? ZPCAP_NO_LIMIT : strtoull(text, NULL, 10);
	state->theirs = state->now;
	if (!mark_read(path, MARK_SWAP_MAX, text))
		return 0;
	/* If the file is not as it was left, the kubelet or the runtime has had a later word. */
	theirs = strtoull(text, &end, 10);
	if (strtoull(end, NULL, 10) == state->now)
		state->theirs = theirs;
	return 0;
}

static int write_limit(const char *path, __u64 bytes)
{
	char *file = format("%s%s/" SWAP_FILE, cgroup_mount(), path), text[32] = "max";
	int fd = open(file, O_WRONLY | O_TRUNC | O_CLOEXEC), code = 0;

	if (bytes != ZPCAP_NO_LIMIT)
		SET_TEXT(text, "%llu", bytes);
	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		code = errno;
	if (fd >= 0)
		close(fd);
	free(file);
	return code ? fail(code, "cannot write " SWAP_FILE ": %s", strerror(code)) : 0;
}

static void print_change(struct run *run, const char *verb, const char *path, __u64 from, __u64 to)
{
	char *printable = text_printable(path);

	printf("%s%s %s: swap-max %s -> %s\n", run->only_check ? "would " : "", verb, printable,
	       size_text(from).text, size_text(to).text);
	free(printable);
	run->changes++;
}

static void note_failure(struct run *run, const struct cgroup *cgroup)
{
	if (cgroup_id_or_zero(cgroup->path) == cgroup->id)
		text_list_add(&run->matches->notes, "%s: swap-max: %s", cgroup->path, error_text());
}

/* Its author chose memory so that the files would never reach a disk. */
static int check_volumes(struct run *run, const char *path)
{
	struct pod_uid uid = kubelet_pod_uid(path);
	const char *volume;

	if (!*uid.text)
		return 0;
	if (!run->has_read_volumes && kubelet_find_swappable_volumes(&run->volumes))
		run->volumes_trouble = must(strdup(error_text()));
	run->has_read_volumes = true;
	if (run->volumes_trouble)
		return fail(EIO, "%s", run->volumes_trouble);
	volume = kubelet_volume_of(&run->volumes, &uid);
	return volume ? fail(EPERM, "the memory-backed volume %s could be swapped out: %s", volume,
			     "it is mounted without noswap, which needs Linux 6.4") : 0;
}

/* The mark comes first, so that the old value is never lost. */
static int hold(const struct cgroup *cgroup, __u64 theirs, __u64 ours)
{
	char text[MARK_BYTES];

	SET_TEXT(text, "%llu %llu", theirs, ours);
	return mark_write(cgroup, MARK_SWAP_MAX, text) ?: write_limit(cgroup->path, ours);
}

static void grant(struct run *run, const struct swap_wish *wish)
{
	const struct cgroup *cgroup = &wish->cgroup;
	/* The kernel keeps whole pages. */
	__u64 bytes = wish->bytes == ZPCAP_NO_LIMIT ? wish->bytes : wish->bytes & -page_size();
	struct swap_state state = {};

	if (read_state(cgroup->path, &state)) {
		note_failure(run, cgroup);
		return;
	}
	/* A runtime that is making the cgroup may be about to write 0. */
	if (bytes > (state.theirs == ZPCAP_NO_LIMIT ? 0 : state.theirs) &&
	    check_volumes(run, cgroup->path)) {
		text_list_add(&run->matches->notes, "%s: " SWAP_MAX_WITHHELD ": %s", cgroup->path,
			      error_text());
		return;
	}
	cgroup_list_add(&run->kept, cgroup->path, cgroup->id);
	if (state.now == bytes || (!kubelet_in_chart() && !chart_may_change_swap(cgroup->path)))
		return;
	if (!run->only_check && hold(cgroup, state.theirs, bytes))
		note_failure(run, cgroup);
	else
		print_change(run, "change", cgroup->path, state.now, bytes);
}

static void give_back(struct run *run, const struct cgroup *cgroup)
{
	struct swap_state state = {};

	if (!chart_may_change_swap(cgroup->path))
		return;
	if (!read_state(cgroup->path, &state) && state.now != state.theirs) {
		if (!run->only_check && write_limit(cgroup->path, state.theirs)) {
			note_failure(run, cgroup);
			return;
		}
		print_change(run, "restore", cgroup->path, state.now, state.theirs);
	}
	if (!run->only_check)
		mark_remove(cgroup->path, MARK_SWAP_MAX);
}

size_t swap_max_apply(struct matches *matches, bool only_check)
{
	struct run run = { .matches = matches, .only_check = only_check };
	const struct cgroup_list *doubtful = &matches->doubtful;
	struct cgroup_list unwanted;

	for (size_t i = 0; i < matches->swap_count; i++)
		grant(&run, &matches->swaps[i]);
	for (size_t i = 0; i < doubtful->count; i++)
		cgroup_list_add(&run.kept, doubtful->items[i].path, doubtful->items[i].id);
	unwanted = mark_find_unwanted(MARK_SWAP_MAX, matches->top, &run.kept);
	for (size_t i = 0; i < unwanted.count; i++)
		give_back(&run, &unwanted.items[i]);

	cgroup_list_free(&unwanted);
	cgroup_list_free(&run.kept);
	text_list_free(&run.volumes);
	free(run.volumes_trouble);
	return run.changes;
}
