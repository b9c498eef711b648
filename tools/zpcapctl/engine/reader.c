// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>
#include <linux/capability.h>

#include "engine/kubelet.h"
#include "engine/layout.h"
#include "engine/reader.h"
#include "engine/record.h"
#include "lib/error.h"

static_assert(sizeof(struct container) <= PIPE_BUF, "an answer must arrive whole");

static void keep_only_reading(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {};
	__u32 held, kept;

	syscall(SYS_capget, &header, sets);
	held = sets[0].effective;
	kept = held & CAP_TO_MASK(CAP_DAC_READ_SEARCH) ?: held & CAP_TO_MASK(CAP_DAC_OVERRIDE);
	sets[0] = (struct __user_cap_data_struct){ .effective = kept, .permitted = kept };
	sets[1] = (struct __user_cap_data_struct){};
	if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || (held && syscall(SYS_capset, &header, sets)))
		_exit(1);
}

/* @podman is NULL until one of its containers is read. */
static int ask_engine(const struct owner *owner, struct podman **podman, const char *path,
		      struct container *container)
{
	switch (container->engine) {
	case ENGINE_PODMAN:
	case ENGINE_CRIO:
		*podman = *podman ?: podman_open(owner);
		return podman_read(*podman, path, container);
	case ENGINE_LXC:
		return lxc_read(owner, container);
	case ENGINE_LIBVIRT:
		return libvirt_read(owner, container);
	default:
		return *container->id || !container->kind ? containerd_read(owner, path, container) :
							    -ENOENT;
	}
}

static void read_record(const struct owner *owner, struct podman **podman, const char *path,
			struct container *container)
{
	int err;

	layout_guess(path, container);
	container->owner = owner->uid;
	SET_TEXT(container->user, "%s", owner->name);
	err = ask_engine(owner, podman, path, container);
	/* Else to delete a record, or to move the storage, would be to shed a limit in silence. */
	if (err == -ENOENT && is_full_id(container->id) && cgroup_is_populated(path))
		err = fail(ENODATA, "cannot find the record of this container in the files of %s",
			   engine_name(container->engine) ?: "any engine");
	err = err ?: kubelet_read_annotations(path, container);
	container->is_recorded = !err;
	if (err && err != -ENOENT)
		SET_TEXT(container->trouble, "%s", error_text());
}

/* A batch is paths that each end in a NUL, and then an empty one. NULL for that. */
static const char *next_path(FILE *requests)
{
	static size_t size;
	static char *path;

	if (getdelim(&path, &size, '\0', requests) < 0)
		_exit(0);
	return *path ? path : NULL;
}

/* Nothing that was read is kept for the next batch, which may be of newer containers. */
static void answer_batch(uid_t uid, FILE *requests)
{
	const char *path = next_path(requests);
	struct owner owner = owner_find(uid);
	struct podman *podman = NULL;
	struct container container;

	for (; path; path = next_path(requests)) {
		read_record(&owner, &podman, path, &container);
		if (write(STDOUT_FILENO, &container, sizeof(container)) != sizeof(container))
			_exit(0);
	}
	podman_close(podman);
}

static __attribute__((__noreturn__)) void serve(const struct reader *reader, int answers)
{
	FILE *requests;

	/* If it hangs, it must not keep the parent's output or locks open. */
	if (dup2(answers, STDOUT_FILENO) < 0 || dup2(reader->requests[0], STDIN_FILENO) < 0)
		_exit(1);
	closefrom(STDERR_FILENO);
	keep_only_reading();
	prctl(PR_SET_PDEATHSIG, SIGKILL);

	requests = fdopen(STDIN_FILENO, "r");
	while (requests)
		answer_batch(reader->owner, requests);
	_exit(1);
}

int reader_start(struct reader *reader)
{
	int ends[2], err;

	reader->fd = -1;
	if (pipe2(ends, O_CLOEXEC))
		return -errno;
	if (pipe2(reader->requests, O_CLOEXEC)) {
		err = -errno;
		close(ends[0]);
		close(ends[1]);
		return err;
	}
	reader->pid = fork();
	if (!reader->pid)
		serve(reader, ends[1]);
	err = reader->pid < 0 ? -errno : 0;
	close(ends[1]);
	reader->fd = ends[0];
	fcntl(reader->fd, F_SETFL, O_NONBLOCK);
	fcntl(reader->requests[1], F_SETFL, O_NONBLOCK);
	return err;
}

/* What the pipe has no room for is sent as the answers come. */
static void send_more(struct reader *reader)
{
	ssize_t put;

	if (reader->sent == reader->length)
		return;
	put = write(reader->requests[1], reader->request + reader->sent, reader->length - reader->sent);
	if (put > 0)
		reader->sent += put;
}

void reader_ask(struct reader *reader)
{
	const struct cgroup_list *cgroups = &reader->cgroups;
	char *end;

	reader->length = 1;
	for (size_t i = 0; i < cgroups->count; i++)
		reader->length += strlen(cgroups->items[i].path) + 1;
	reader->request = must(malloc(reader->length));
	end = reader->request;
	for (size_t i = 0; i < cgroups->count; i++)
		end = stpcpy(end, cgroups->items[i].path) + 1;
	*end = '\0';
	send_more(reader);
}

#define END_TEXT(array) ((array)[sizeof(array) - 1] = '\0')

int reader_next(struct reader *reader, struct container *answer)
{
	ssize_t got;

	send_more(reader);
	got = read(reader->fd, answer, sizeof(*answer));
	if (got < 0 && errno == EAGAIN)
		return 0;
	if (got != sizeof(*answer) || reader->answered == reader->cgroups.count)
		return -1;
	reader->answered++;

	answer->owner = reader->owner;
	END_TEXT(answer->user);
	END_TEXT(answer->id);
	END_TEXT(answer->name);
	END_TEXT(answer->alias);
	END_TEXT(answer->pod);
	END_TEXT(answer->trouble);
	END_TEXT(answer->stray_label);
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		END_TEXT(answer->labels[setting].text);
	return 1;
}

void reader_end_batch(struct reader *reader)
{
	cgroup_list_free(&reader->cgroups);
	free(reader->request);
	reader->request = NULL;
	reader->answered = 0;
	reader->length = 0;
	reader->sent = 0;
}

void reader_stop(struct reader *reader)
{
	if (reader->pid > 0)
		kill(reader->pid, SIGKILL);
	if (reader->fd >= 0) {
		close(reader->fd);
		close(reader->requests[0]);
		close(reader->requests[1]);
	}
	reader->fd = -1;
	reader_end_batch(reader);
}

bool reader_reap(struct reader *reader)
{
	return reader->pid <= 0 || waitpid(reader->pid, NULL, WNOHANG) != 0;
}
