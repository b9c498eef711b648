// SPDX-License-Identifier: GPL-2.0
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/param.h>

#include "engine/layout.h"
#include "engine/reader.h"
#include "engine/record.h"
#include "engine/registry.h"

/* How soon a new name is seen. */
#define FRESH_SECONDS	60
#define NEVER		(~0ULL)

struct entry {
	struct cgroup cgroup;
	struct container container;
	enum engine queue;	/* the engine that its name suggests */
	__u64 due_ns;		/* when to ask; NEVER while it is being asked */
	unsigned int misses;	/* answers in a row that had no record */
	bool is_expired;	/* since it was last asked about, so the answer may be old */
	bool seen;
};

struct job {
	struct reader reader;
	__u64 deadline_ns;
};

static struct entry **entries;	/* by path */
static size_t entry_count;
static struct job *jobs;
static size_t job_count;
static int answers = -1;

/* Gives the place where it is, or would be. */
static struct entry *locate(const char *path, size_t *place)
{
	size_t end = entry_count;

	for (*place = 0; *place < end;) {
		size_t middle = (*place + end) / 2;
		int order = strcmp(path, entries[middle]->cgroup.path);

		if (!order) {
			*place = middle;
			return entries[middle];
		}
		if (order < 0)
			end = middle;
		else
			*place = middle + 1;
	}
	return NULL;
}

static struct entry *insert(const char *path, size_t place)
{
	struct entry *entry = must(calloc(1, sizeof(*entry)));

	entry->cgroup.path = must(strdup(path));
	APPEND(entries, entry_count);
	memmove(&entries[place + 1], &entries[place], (entry_count - 1 - place) * sizeof(*entries));
	entries[place] = entry;
	return entry;
}

/* Only a user@UID.service that root made says whose cgroups are below it. */
static uid_t owner_of(const char *path)
{
	uid_t uid = 0;
	size_t manager = layout_user_manager(path, &uid);

	return manager && !cgroup_maker(strndupa(path, manager)) && uid ? uid : cgroup_maker(path);
}

static void start_entry(struct entry *entry, const struct container *guess, __u64 id)
{
	struct container *container = &entry->container;

	*container = *guess;
	container->owner = owner_of(entry->cgroup.path);
	if (container->kind)
		container->is_pending = container->kind != KIND_POD &&
					(layout_needs_record(container) || container->owner);
	else
		container->is_pending = !container->owner && containerd_is_present();
	entry->cgroup.id = id;
	entry->queue = container->engine;
	entry->due_ns = container->is_pending ? 0 : NEVER;
	entry->misses = 0;
}

static struct container *find(const char *path)
{
	struct container guess;
	struct entry *entry;
	size_t place;
	__u64 id;

	if (!layout_guess(path, &guess))
		return NULL;
	id = cgroup_id_or_zero(path);
	entry = locate(path, &place);
	/* One that has just gone keeps its name, for its last events. */
	if (!entry || (id && id != entry->cgroup.id)) {
		entry = entry ?: insert(path, place);
		start_entry(entry, &guess, id);
	}
	entry->seen = true;
	return &entry->container;
}

/* No engine records a pod's cgroup, but each records its containers' pod. */
static void name_pod(const char *path, struct container *pod)
{
	struct cgroup_list children = {};

	cgroup_list_children(path, &children);
	pod->is_pending = false;
	pod->trouble[0] = '\0';
	for (size_t i = 0; i < children.count && !pod->is_recorded; i++) {
		const struct container *child = find(children.items[i].path);

		if (!child || child->kind == KIND_POD)
			continue;
		pod->is_pending = !*child->pod && (pod->is_pending || child->is_pending);
		if (*child->trouble || *child->pod)
			SET_TEXT(pod->trouble, "%s", child->trouble);
		if (!*child->pod)
			continue;
		SET_TEXT(pod->pod, "%s", child->pod);
		pod->engine = child->engine;
		pod->is_recorded = true;
	}
	cgroup_list_free(&children);
}

const struct container *registry_find(const char *path)
{
	struct container *container = find(path);

	if (!container)
		return NULL;
	if (container->kind == KIND_POD && !container->is_recorded) {
		name_pod(path, container);
		return container->is_recorded || container->is_pending || *container->trouble ?
		       container : NULL;
	}
	return container->kind || container->is_pending || *container->trouble ? container : NULL;
}

/* On a common beat, so that one reader, with one copy of a database, serves all that are due. */
static __u64 next_beat(__u64 seconds)
{
	return (now_ns() / (seconds * NS_PER_SECOND) + 1) * seconds * NS_PER_SECOND;
}

/* While the cgroup lasts it is the same container, whatever becomes of the files. */
static bool keep_record(struct container *known, const struct container *answer)
{
	if (!strcmp(known->trouble, answer->trouble))
		return false;
	memcpy(known->trouble, answer->trouble, sizeof(known->trouble));
	return true;
}

/* Returns whether it changed anything. */
static bool take_answer(struct entry *entry, const struct container *answer)
{
	struct container *known = &entry->container;
	__u64 seconds = FRESH_SECONDS;

	/* A record that is missing may be only half written. */
	if (!answer->is_recorded && (*answer->id || *answer->trouble))
		seconds = MIN(1ULL << MIN(entry->misses, 8U), seconds);
	entry->misses = answer->is_recorded ? 0 : entry->misses + 1;
	entry->due_ns = answer->kind || *answer->trouble ? next_beat(seconds) : NEVER;
	if (entry->is_expired && entry->due_ns != NEVER)
		entry->due_ns = 0;

	if (known->is_recorded && !answer->is_recorded)
		return keep_record(known, answer);
	/* Answers start from zeroes, so equal ones differ in no byte. */
	if (!memcmp((const char *)known, (const char *)answer, sizeof(*known)))
		return false;
	memcpy(known, answer, sizeof(*known));
	return true;
}

static bool take_failure(struct entry *entry, const char *why)
{
	struct container answer;

	memcpy(&answer, &entry->container, sizeof(answer));
	answer.is_pending = false;
	answer.is_recorded = false;
	SET_TEXT(answer.trouble, "cannot read the files of %s: %s",
		 engine_name(entry->queue) ?: "its engine", why);
	return take_answer(entry, &answer);
}

/* NULL if the cgroup was forgotten or replaced meanwhile. */
static struct entry *asked_entry(const struct reader *reader, size_t index)
{
	const struct cgroup *cgroup = &reader->cgroups.items[index];
	size_t place;
	struct entry *entry = locate(cgroup->path, &place);

	return entry && entry->cgroup.id == cgroup->id ? entry : NULL;
}

static bool end_job(struct job *job, const char *why)
{
	bool changed = false;

	for (size_t i = job->reader.answered; i < job->reader.cgroups.count; i++) {
		struct entry *entry = asked_entry(&job->reader, i);

		changed |= entry && take_failure(entry, why);
	}
	epoll_ctl(answers, EPOLL_CTL_DEL, job->reader.fd, NULL);
	reader_stop(&job->reader);
	return changed;
}

static bool collect(struct job *job)
{
	struct container answer;
	bool changed = false;
	int got;

	while ((got = reader_next(&job->reader, &answer)) > 0) {
		struct entry *entry = asked_entry(&job->reader, job->reader.answered - 1);

		changed |= entry && take_answer(entry, &answer);
		job->deadline_ns = now_ns() + REGISTRY_PATIENCE_MS * NS_PER_MS;
	}
	if (got < 0)
		changed |= end_job(job, "the reader died");
	else if (now_ns() > job->deadline_ns)
		changed |= end_job(job, "they take too long; look for a hung mount");
	return changed;
}

/* One reader at a time for each engine of each owner, so that none waits for another. */
static struct job *job_for(const struct entry *entry)
{
	for (size_t i = 0; i < job_count; i++)
		if (jobs[i].reader.owner == entry->container.owner &&
		    jobs[i].reader.engine == entry->queue)
			return &jobs[i];
	*APPEND(jobs, job_count) = (struct job){
		.reader = { .owner = entry->container.owner, .engine = entry->queue, .fd = -1 },
	};
	return &jobs[job_count - 1];
}

static bool ask(void)
{
	size_t first_new = job_count;
	__u64 now = now_ns();
	bool changed = false;

	for (size_t i = 0; i < entry_count; i++) {
		struct entry *entry = entries[i];
		struct job *job = entry->due_ns <= now ? job_for(entry) : NULL;

		if (job && !job->reader.pid) {
			cgroup_list_add(&job->reader.cgroups, entry->cgroup.path, entry->cgroup.id);
			entry->due_ns = NEVER;
			entry->is_expired = false;
		} else if (job && job->reader.fd < 0 && now > job->deadline_ns) {
			changed |= take_failure(entry, "they take too long; look for a hung mount");
		}
	}
	for (struct job *job = jobs + first_new; job_count && job < jobs + job_count; job++) {
		int err = reader_start(&job->reader);

		job->deadline_ns = now_ns() + REGISTRY_PATIENCE_MS * NS_PER_MS;
		if (err)
			changed |= end_job(job, strerror(-err));
		else
			epoll_ctl(registry_descriptor(), EPOLL_CTL_ADD, job->reader.fd,
				  &(struct epoll_event){ .events = EPOLLIN });
	}
	return changed;
}

bool registry_update(void)
{
	bool changed = false;
	size_t kept = 0;

	for (size_t i = 0; i < job_count; i++) {
		if (jobs[i].reader.fd >= 0)
			changed |= collect(&jobs[i]);
		if (jobs[i].reader.fd >= 0 || !reader_reap(&jobs[i].reader))
			jobs[kept++] = jobs[i];
	}
	job_count = kept;
	return ask() || changed;
}

bool registry_is_pending(void)
{
	for (size_t i = 0; i < entry_count; i++)
		if (entries[i]->container.is_pending && entries[i]->container.kind != KIND_POD)
			return true;
	return false;
}

void registry_wait(int ms)
{
	__u64 deadline = now_ns() + ms * NS_PER_MS;

	for (registry_update(); registry_is_pending() && now_ns() < deadline; registry_update())
		poll(&(struct pollfd){ registry_descriptor(), POLLIN, 0 }, 1, REGISTRY_STEP_MS);
}

int registry_descriptor(void)
{
	if (answers < 0)
		answers = epoll_create1(EPOLL_CLOEXEC);
	return answers;
}

void registry_expire(void)
{
	for (size_t i = 0; i < entry_count; i++) {
		entries[i]->is_expired = true;
		if (entries[i]->due_ns != NEVER)
			entries[i]->due_ns = 0;
	}
}

void registry_sweep(void)
{
	size_t kept = 0;

	for (size_t i = 0; i < entry_count; i++) {
		struct entry *entry = entries[i];

		if (entry->seen) {
			entry->seen = false;
			entries[kept++] = entry;
		} else {
			free(entry->cgroup.path);
			free(entry);
		}
	}
	entry_count = kept;
}
