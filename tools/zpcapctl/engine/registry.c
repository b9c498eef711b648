// SPDX-License-Identifier: GPL-2.0
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/param.h>
#include <sys/queue.h>

#include "engine/layout.h"
#include "engine/reader.h"
#include "engine/record.h"
#include "engine/registry.h"
#include "lib/path_map.h"

/* How soon a new name is seen. */
#define FRESH_SECONDS	60
/* Long enough to spread the cost of a fork. What a hostile record did to a reader ends with it. */
#define REUSE_SECONDS	10
#define NEVER		(~0ULL)
#define TOO_SLOW	"they take too long; look for a hung mount"

TAILQ_HEAD(entry_list, entry);

struct entry {
	struct cgroup cgroup;
	/* NULL while it is nothing more than a name that containerd might claim, as most are. */
	struct container *container;
	bool is_pending;	/* as its container; a pod never is, as no reader is asked about one */
	enum engine queue;	/* the engine that its name suggests */
	__u64 due_ns;		/* when to ask; NEVER while it is being asked */
	struct entry_list *list;	/* NULL if it is never due */
	unsigned int misses;	/* answers in a row that had no record */
	bool is_expired;	/* since it was last asked about, so the answer may be old */
	unsigned long seen;	/* sweep_count, when it was last looked for */

	TAILQ_ENTRY(entry) link;
};

struct job {
	struct reader reader;
	__u64 deadline_ns;	/* for the next answer, or for a stopped reader to be gone */
	__u64 retire_ns;	/* from then on, it is stopped when it has no batch */
};

static struct path_map entries;
static size_t pending_count;
static unsigned long sweep_count;

/* Those that rest are not gone through until the first of them is due. */
static struct entry_list due = TAILQ_HEAD_INITIALIZER(due);
static struct entry_list resting = TAILQ_HEAD_INITIALIZER(resting);
static __u64 rest_ends_ns = NEVER;

static struct job *jobs;
static size_t job_count;
static int answers = -1;
static __u64 reuse_ns;

/* With 0, it is due at once. */
static void schedule(struct entry *entry, __u64 due_ns)
{
	if (entry->list)
		TAILQ_REMOVE(entry->list, entry, link);
	entry->due_ns = due_ns;
	entry->list = due_ns == NEVER ? NULL : due_ns ? &resting : &due;
	if (entry->list)
		TAILQ_INSERT_TAIL(entry->list, entry, link);
	if (due_ns)
		rest_ends_ns = MIN(rest_ends_ns, due_ns);
}

static void wake_resting(__u64 now)
{
	if (now < rest_ends_ns)
		return;
	rest_ends_ns = NEVER;
	for (struct entry *entry = TAILQ_FIRST(&resting), *next; entry; entry = next) {
		next = TAILQ_NEXT(entry, link);
		if (entry->due_ns <= now)
			schedule(entry, 0);
		else
			rest_ends_ns = MIN(rest_ends_ns, entry->due_ns);
	}
}

static const struct container *container_in(const struct entry *entry)
{
	static const struct container unasked = { .is_pending = true }, unclaimed;

	return entry->container ?: entry->is_pending ? &unasked : &unclaimed;
}

static void set_pending(struct entry *entry, bool is_pending)
{
	pending_count += is_pending;
	pending_count -= entry->is_pending;
	entry->is_pending = is_pending;
}

static void store(struct entry *entry, const struct container *container)
{
	set_pending(entry, container->is_pending);
	if (!entry->container && (container->kind || *container->trouble))
		entry->container = must(malloc(sizeof(*container)));
	if (entry->container)
		memcpy(entry->container, container, sizeof(*container));
}

static struct entry *insert(const char *path)
{
	struct entry *entry = must(calloc(1, sizeof(*entry)));

	entry->cgroup.path = must(strdup(path));
	path_map_put(&entries, path, entry);
	return entry;
}

static void forget(struct entry *entry)
{
	set_pending(entry, false);
	schedule(entry, NEVER);
	path_map_remove(&entries, entry->cgroup.path);
	free(entry->cgroup.path);
	free(entry->container);
	free(entry);
}

/* Only a user@UID.service that root made says whose cgroups are below it. */
static uid_t owner_of(const char *path)
{
	uid_t uid = 0;
	size_t manager = layout_user_manager(path, &uid);

	return manager && !cgroup_maker(strndupa(path, manager)) && uid ? uid : cgroup_maker(path);
}

static void start_entry(struct entry *entry, struct container *container, __u64 id)
{
	container->owner = owner_of(entry->cgroup.path);
	if (container->kind)
		container->is_pending = container->kind != KIND_POD &&
					(layout_needs_record(container) || container->owner);
	else
		container->is_pending = !container->owner && containerd_is_present();
	entry->cgroup.id = id;
	entry->queue = container->engine;
	entry->misses = 0;
	store(entry, container);
	schedule(entry, container->is_pending ? 0 : NEVER);
}

static struct entry *find(const char *path)
{
	struct container guess;
	struct entry *entry;
	__u64 id;

	if (!layout_guess(path, &guess))
		return NULL;
	id = cgroup_id_or_zero(path);
	entry = path_map_get(&entries, path);
	/* One that has just gone keeps its name, for its last events. */
	if (!entry || (id && id != entry->cgroup.id)) {
		entry = entry ?: insert(path);
		start_entry(entry, &guess, id);
	}
	entry->seen = sweep_count;
	return entry;
}

/* No engine records a pod's cgroup, but each records its containers' pod. */
static void name_pod(const char *path, struct container *pod)
{
	struct cgroup_list children = {};

	cgroup_list_children(path, &children);
	pod->is_pending = false;
	pod->trouble[0] = '\0';
	for (size_t i = 0; i < children.count && !pod->is_recorded; i++) {
		const struct entry *entry = find(children.items[i].path);
		const struct container *child = entry ? container_in(entry) : NULL;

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
	struct entry *entry = find(path);
	const struct container *container;

	if (!entry)
		return NULL;
	container = container_in(entry);
	if (container->kind == KIND_POD && !container->is_recorded) {
		name_pod(path, entry->container);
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

static __u64 next_reading(const struct entry *entry, const struct container *answer)
{
	__u64 seconds = FRESH_SECONDS;

	if (!answer->kind && !*answer->trouble)
		return NEVER;
	/* A record that is missing may be only half written. */
	if (!answer->is_recorded && (*answer->id || *answer->trouble))
		seconds = MIN(1ULL << MIN(entry->misses, 8U), seconds);
	return entry->is_expired ? 0 : next_beat(seconds);
}

static void take_answer(struct entry *entry, const struct container *answer,
			struct text_list *changed)
{
	const struct container *known = container_in(entry);
	bool is_news;

	schedule(entry, next_reading(entry, answer));
	entry->misses = answer->is_recorded ? 0 : entry->misses + 1;
	if (known->is_recorded && !answer->is_recorded) {
		is_news = keep_record(entry->container, answer);
	} else {
		/* Answers start from zeroes, so equal ones differ in no byte. */
		is_news = memcmp((const char *)known, (const char *)answer, sizeof(*known)) != 0;
		store(entry, answer);
	}
	if (is_news && changed)
		text_list_add(changed, "%s", entry->cgroup.path);
}

static void take_failure(struct entry *entry, const char *why, struct text_list *changed)
{
	struct container answer;

	memcpy(&answer, container_in(entry), sizeof(answer));
	answer.is_pending = false;
	answer.is_recorded = false;
	SET_TEXT(answer.trouble, "cannot read the files of %s: %s",
		 engine_name(entry->queue) ?: "its engine", why);
	take_answer(entry, &answer, changed);
}

/* NULL if the cgroup was forgotten or replaced meanwhile. */
static struct entry *asked_entry(const struct reader *reader, size_t index)
{
	const struct cgroup *cgroup = &reader->cgroups.items[index];
	struct entry *entry = path_map_get(&entries, cgroup->path);

	return entry && entry->cgroup.id == cgroup->id ? entry : NULL;
}

static void end_job(struct job *job, const char *why, struct text_list *changed)
{
	for (size_t i = job->reader.answered; i < job->reader.cgroups.count; i++) {
		struct entry *entry = asked_entry(&job->reader, i);

		if (entry)
			take_failure(entry, why, changed);
	}
	epoll_ctl(answers, EPOLL_CTL_DEL, job->reader.fd, NULL);
	reader_stop(&job->reader);
}

static void renew_patience(struct job *job)
{
	job->deadline_ns = now_ns() + REGISTRY_PATIENCE_MS * NS_PER_MS;
}

static void collect(struct job *job, struct text_list *changed)
{
	struct container answer;
	int got;

	while ((got = reader_next(&job->reader, &answer)) > 0) {
		struct entry *entry = asked_entry(&job->reader, job->reader.answered - 1);

		if (entry)
			take_answer(entry, &answer, changed);
		renew_patience(job);
	}
	if (job->reader.answered < job->reader.cgroups.count) {
		if (got < 0 || now_ns() > job->deadline_ns)
			end_job(job, got < 0 ? "the reader died" : TOO_SLOW, changed);
	} else if (got < 0 || now_ns() >= job->retire_ns) {
		renew_patience(job);
		end_job(job, NULL, changed);
	} else {
		reader_end_batch(&job->reader);
	}
}

/* One reader at a time for each engine of each owner, so that none waits for another. */
static struct job *job_for(const struct entry *entry)
{
	uid_t owner = container_in(entry)->owner;

	for (size_t i = 0; i < job_count; i++)
		if (jobs[i].reader.owner == owner && jobs[i].reader.engine == entry->queue)
			return &jobs[i];
	*APPEND(jobs, job_count) = (struct job){
		.reader = { .owner = owner, .engine = entry->queue, .fd = -1 },
	};
	return &jobs[job_count - 1];
}

static bool is_free(const struct reader *reader)
{
	return !reader->pid || (reader->fd >= 0 && !reader->request);
}

static void start_batch(struct job *job, struct text_list *changed)
{
	renew_patience(job);
	if (!job->reader.pid) {
		int err = reader_start(&job->reader);

		if (err) {
			end_job(job, strerror(-err), changed);
			return;
		}
		job->retire_ns = now_ns() + reuse_ns;
		epoll_ctl(registry_descriptor(), EPOLL_CTL_ADD, job->reader.fd,
			  &(struct epoll_event){ .events = EPOLLIN });
	}
	reader_ask(&job->reader);
}

static void ask(struct text_list *changed)
{
	__u64 now = now_ns();

	wake_resting(now);
	for (struct entry *entry = TAILQ_FIRST(&due), *next; entry; entry = next) {
		struct job *job = job_for(entry);

		next = TAILQ_NEXT(entry, link);
		if (is_free(&job->reader)) {
			cgroup_list_add(&job->reader.cgroups, entry->cgroup.path, entry->cgroup.id);
			schedule(entry, NEVER);
			entry->is_expired = false;
		} else if (job->reader.fd < 0 && now > job->deadline_ns) {
			/* Else it would be due again at once, and this loop would not end. */
			entry->is_expired = false;
			take_failure(entry, TOO_SLOW, changed);
		}
	}
	for (size_t i = 0; i < job_count; i++)
		if (jobs[i].reader.cgroups.count && is_free(&jobs[i].reader))
			start_batch(&jobs[i], changed);
}

void registry_update(struct text_list *changed)
{
	size_t kept = 0;

	for (size_t i = 0; i < job_count; i++) {
		if (jobs[i].reader.fd >= 0)
			collect(&jobs[i], changed);
		if (jobs[i].reader.fd >= 0 || !reader_reap(&jobs[i].reader))
			jobs[kept++] = jobs[i];
	}
	job_count = kept;
	ask(changed);
}

void registry_reuse_readers(void)
{
	reuse_ns = REUSE_SECONDS * NS_PER_SECOND;
}

bool registry_is_pending(void)
{
	return pending_count;
}

void registry_wait(int ms)
{
	__u64 deadline = now_ns() + ms * NS_PER_MS;

	for (registry_update(NULL); registry_is_pending() && now_ns() < deadline; registry_update(NULL))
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
	struct path_records all = path_map_subtree(&entries, "/");

	for (size_t i = 0; i < all.count; i++) {
		struct entry *entry = all.items[i];

		entry->is_expired = true;
		if (entry->due_ns != NEVER)
			schedule(entry, 0);
	}
	free(all.items);
}

void registry_sweep(const char *top)
{
	struct path_records subtree = path_map_subtree(&entries, top);

	for (size_t i = 0; i < subtree.count; i++) {
		struct entry *entry = subtree.items[i];

		if (entry->seen != sweep_count)
			forget(entry);
	}
	free(subtree.items);
	sweep_count++;
}
