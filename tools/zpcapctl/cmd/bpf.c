// SPDX-License-Identifier: GPL-2.0
/* zpcapctl bpf: load the embedded programs and pin them, so that they outlive this process. */
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <linux/magic.h>
#include <bpf/bpf.h>

#include "cmd/command.h"
#include "lib/client.h"
#include "lib/error.h"
#include "lib/file.h"
#include "zpcap.skel.h"

#define BPF_MOUNT	"/sys/fs/bpf"
#define PIN_DIRECTORY	BPF_MOUNT "/zpcap"
#define STATS_PIN	PIN_DIRECTORY "/zpcap_stats"
#define PATIENCE_NS	(5 * NS_PER_SECOND)

static int failure(int code, const char *what)
{
	if (code == EPERM || code == EACCES)
		return fail(code, "permission denied: cannot %s; %s", what,
			    "run it as root, on a kernel not locked down for confidentiality");
	return fail(code, "cannot %s: %s; add -v for libbpf's messages", what, strerror(code));
}

/* Pauses, and says whether there is time for another look. */
static bool keep_waiting(__u64 started)
{
	sleep_until(now_ns() + 20 * NS_PER_MS);
	return now_ns() - started < PATIENCE_NS;
}

static bool is_mounted(void)
{
	struct statfs fs;

	return !statfs(BPF_MOUNT, &fs) && fs.f_type == BPF_FS_MAGIC;
}

static __u32 pinned_map_id(void)
{
	struct bpf_map_info info = {};
	__u32 length = sizeof(info);
	int fd = bpf_obj_get(STATS_PIN);

	if (fd < 0)
		return 0;
	bpf_obj_get_info_by_fd(fd, &info, &length);
	close(fd);
	return info.id;
}

static int unpin(void)
{
	__u32 map = pinned_map_id(), next;
	DIR *pins = opendir(PIN_DIRECTORY);
	__u64 started = now_ns();
	struct dirent *pin;
	int code = 0;

	if (!pins)
		return errno == ENOENT ? 0 : failure(errno, "read " PIN_DIRECTORY);
	while (!code && (pin = readdir(pins)))
		if (pin->d_name[0] != '.' && unlinkat(dirfd(pins), pin->d_name, 0))
			code = errno;
	closedir(pins);
	if (code || rmdir(PIN_DIRECTORY))
		return failure(code ?: errno, "remove " PIN_DIRECTORY);

	/* The kernel lets go later, the map last. Until then rmmod would fail. */
	while (map && !bpf_map_get_next_id(map - 1, &next) && next == map && keep_waiting(started))
		;
	return 0;
}

static int attach_and_pin(struct bpf_program *program)
{
	struct bpf_link *link = bpf_program__attach(program);
	char *path;
	int err;

	if (!link)
		return failure(errno, "attach to the module's tracepoints");
	path = format("%s/%s", PIN_DIRECTORY, bpf_program__name(program));
	err = bpf_link__pin(link, path);
	bpf_link__destroy(link);
	free(path);
	return err ? failure(-err, "pin a BPF program") : 0;
}

static int pin_all(struct zpcap_bpf *skeleton)
{
	struct bpf_program *program;
	int err = 0;

	if (mkdir(PIN_DIRECTORY, 0755))
		return failure(errno, "create " PIN_DIRECTORY);
	bpf_object__for_each_program(program, skeleton->obj)
		err = err ?: attach_and_pin(program);
	if (err)
		return err;
	/* This one last, since it stands for a load that was completed. */
	err = bpf_map__pin(skeleton->maps.zpcap_evict_us, PIN_DIRECTORY "/zpcap_evict_us") ?:
	      bpf_map__pin(skeleton->maps.zpcap_stats, STATS_PIN);
	return err ? failure(-err, "pin the BPF maps") : 0;
}

/* So that a dump straight after `bpf load` is complete. */
static void wait_for_entries(int map_fd, const struct snapshot *snapshot)
{
	__u64 started = now_ns();
	struct zpcap_stats stats;

	for (size_t i = 0; i < snapshot->count; i++) {
		__u64 id = snapshot->cgroups[i].stats.id;

		while (bpf_map_lookup_elem(map_fd, &id, &stats) && !client_get(id, &stats) &&
		       keep_waiting(started))
			;
	}
}

static int load_afresh(const struct snapshot *snapshot)
{
	struct zpcap_bpf *skeleton = zpcap_bpf__open_and_load();
	int err;

	if (!skeleton)
		return failure(errno, "load the BPF programs");
	err = unpin() ?: pin_all(skeleton);
	if (!err)
		wait_for_entries(bpf_map__fd(skeleton->maps.zpcap_stats), snapshot);
	zpcap_bpf__destroy(skeleton);
	if (err)
		unpin();
	return err;
}

/* Not a lock on the mount, which any user could hold. */
static int lock(void)
{
	int err = lock_configuration();

	return err == -EACCES ? failure(EACCES, "change " PIN_DIRECTORY) : err;
}

static int load_programs(void)
{
	struct snapshot snapshot;
	int err = client_snapshot(&snapshot);

	/* The programs would copy whatever lies beyond an older module's shorter figures. */
	err = err ?: client_require_current("bpf load");
	if (!err && !is_mounted() && mount_keeping_mode("bpf", BPF_MOUNT))
		err = failure(errno, "mount " BPF_MOUNT);
	err = err ?: lock();
	if (!err && !pinned_map_id())
		err = load_afresh(&snapshot);
	snapshot_free(&snapshot);
	return err;
}

static int unload_programs(void)
{
	if (!is_mounted())
		return 0;
	return lock() ?: unpin();
}

static int run(int argc, char **argv)
{
	static const struct option options[] = { { "verbose", no_argument, NULL, 'v' }, {} };
	int (*action)(void) = NULL;
	bool verbose = false;
	int option;

	while ((option = next_argument(argc, argv, "v", options)) > 0) {
		if (option == 'v')
			verbose = true;
		else if (!action && !strcmp(optarg, "load"))
			action = load_programs;
		else if (!action && !strcmp(optarg, "unload"))
			action = unload_programs;
		else
			return refuse_operand(argv);
	}
	if (option)
		return option;
	if (!action)
		return refuse("no action given: try 'zpcapctl bpf load' or 'zpcapctl bpf unload'");
	if (!verbose)
		libbpf_set_print(NULL);
	return action();
}

const struct command bpf_command = {
	.name = "bpf",
	.summary = "keep the figures in BPF maps, for bpftool",
	.usage = "load|unload [-v]",
	.help = "Loads or removes the programs that keep two maps under " PIN_DIRECTORY ":\n\n"
		"  bpftool map dump name zpcap_stats      each tracked cgroup, by id\n"
		"  bpftool map dump name zpcap_evict_us   how long eviction batches took\n\n"
		"The module cannot be removed while they are loaded.\n\n"
		"  -v, --verbose          show libbpf's messages\n",
	.run = run,
};
