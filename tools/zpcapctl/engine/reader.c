// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <fcntl.h>
#include <signal.h>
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

static __attribute__((__noreturn__)) void answer_all(const struct reader *reader, int fd)
{
	struct podman *podman = NULL;
	struct container container;
	struct owner owner;

	/* If it hangs, it must not keep the parent's output or locks open. */
	if (dup2(fd, STDOUT_FILENO) < 0)
		_exit(1);
	close(STDIN_FILENO);
	closefrom(STDERR_FILENO);
	keep_only_reading();
	prctl(PR_SET_PDEATHSIG, SIGKILL);

	owner = owner_find(reader->owner);
	for (size_t i = 0; i < reader->cgroups.count; i++) {
		read_record(&owner, &podman, reader->cgroups.items[i].path, &container);
		if (write(STDOUT_FILENO, &container, sizeof(container)) != sizeof(container))
			break;
	}
	podman_close(podman);
	_exit(0);
}

int reader_start(struct reader *reader)
{
	int ends[2], err;

	reader->fd = -1;
	if (pipe2(ends, O_CLOEXEC))
		return -errno;
	reader->pid = fork();
	if (!reader->pid)
		answer_all(reader, ends[1]);
	err = reader->pid < 0 ? -errno : 0;
	close(ends[1]);
	reader->fd = ends[0];
	fcntl(reader->fd, F_SETFL, O_NONBLOCK);
	return err;
}

#define END_TEXT(array) ((array)[sizeof(array) - 1] = '\0')

int reader_next(struct reader *reader, struct container *answer)
{
	ssize_t got;

	if (reader->answered == reader->cgroups.count)
		return -1;
	got = read(reader->fd, answer, sizeof(*answer));
	if (got != sizeof(*answer))
		return got < 0 && errno == EAGAIN ? 0 : -1;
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

void reader_stop(struct reader *reader)
{
	if (reader->pid > 0)
		kill(reader->pid, SIGKILL);
	if (reader->fd >= 0)
		close(reader->fd);
	reader->fd = -1;
	cgroup_list_free(&reader->cgroups);
}

bool reader_reap(struct reader *reader)
{
	return reader->pid <= 0 || waitpid(reader->pid, NULL, WNOHANG) != 0;
}
