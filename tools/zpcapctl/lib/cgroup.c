// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <glob.h>
#include <mntent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <linux/magic.h>

#include <uapi/zpcap.h>

#include "lib/cgroup.h"
#include "lib/error.h"
#include "lib/file.h"

#define QUADLET_PAYLOAD	"libpod-payload-"
#define CRUN_PAYLOAD	"container"

static char mount_point[PATH_MAX];

void cgroup_use_mount(const char *directory)
{
	snprintf(mount_point, sizeof(mount_point), "%s", directory);
}

/* The mount table also lists mounts that others have covered up. */
static bool try_mount(const char *directory)
{
	struct statfs fs;

	if (statfs(directory, &fs) || fs.f_type != CGROUP2_SUPER_MAGIC)
		return false;
	cgroup_use_mount(directory);
	return true;
}

/* Returns whether it passed a v1 hierarchy. */
static bool find_mount(void)
{
	bool has_v1 = false;
	struct mntent *entry;
	FILE *table;

	if (*mount_point || try_mount(CGROUP_USUAL_MOUNT))
		return false;
	table = setmntent("/proc/self/mounts", "re");
	if (!table)
		return false;
	while ((entry = getmntent(table))) {
		has_v1 |= !strcmp(entry->mnt_type, "cgroup");
		if (!strcmp(entry->mnt_type, "cgroup2") && try_mount(entry->mnt_dir))
			break;
	}
	endmntent(table);
	return has_v1;
}

const char *cgroup_mount(void)
{
	bool has_v1 = find_mount();

	if (*mount_point)
		return mount_point;
	if (has_v1)
		fail(ENOTSUP, "this host uses cgroup v1, and zpcap needs cgroup v2: %s",
		     "boot with systemd.unified_cgroup_hierarchy=1");
	else
		fail(ENOTSUP, "cgroup v2 is not mounted: run 'mount -t cgroup2 none %s'",
		     CGROUP_USUAL_MOUNT);
	return NULL;
}

static bool strip_mount(char *path, const char *mount)
{
	size_t length = strlen(mount);

	if (!length || !starts_with(path, mount) || (path[length] && path[length] != '/'))
		return false;
	memmove(path, path + length, strlen(path + length) + 1);
	return true;
}

int cgroup_path_parse(const char *text, char path[PATH_MAX])
{
	static bool has_searched;
	size_t used = 0, length;

	if (!*text)
		return refuse("the cgroup path is empty: give one such as /system.slice");
	if (strchr(text, '\n'))
		return refuse("'%s' has a line break, which no cgroup has: give one path",
			      excerpt(text).text);

	for (const char *name = text; *name; name += length ?: 1) {
		length = strcspn(name, "/");
		if (!length || (length == 1 && *name == '.'))
			continue;
		if (length == 2 && starts_with(name, ".."))
			return refuse("'%s' contains '..': give the path from the cgroup root",
				      excerpt(text).text);
		if (used + 1 + length >= PATH_MAX)
			return refuse("'%.40s...' is too long: a path has under %d bytes", text,
				      PATH_MAX);
		path[used++] = '/';
		memcpy(path + used, name, length);
		used += length;
	}
	path[used] = '\0';

	/* A host with no mount would be searched again for each section of a file. */
	if (!has_searched)
		find_mount();
	has_searched = true;
	if (*text == '/' && !strip_mount(path, mount_point))
		strip_mount(path, CGROUP_USUAL_MOUNT);
	if (!*path)
		memcpy(path, "/", sizeof("/"));
	return 0;
}

static int rank(unsigned char c)
{
	return c == '/' ? 1 : c ? c + 1 : 0;
}

int cgroup_path_compare(const char *a, const char *b)
{
	for (; *a && *a == *b; a++)
		b++;
	return rank(*a) - rank(*b);
}

bool cgroup_path_is_below(const char *path, const char *ancestor)
{
	if (!strcmp(ancestor, "/"))
		return strcmp(path, "/");
	return starts_with(path, ancestor) && path[strlen(ancestor)] == '/';
}

bool cgroup_path_is_within(const char *path, const char *top)
{
	return !strcmp(path, top) || cgroup_path_is_below(path, top);
}

const char *cgroup_path_from(const char *path, const char *ancestor)
{
	if (!ancestor)
		return path;
	return path + strlen(ancestor) + !ends_with(ancestor, "/");
}

const char *cgroup_path_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

bool cgroup_path_up(char *path)
{
	char *slash = strrchr(path, '/');

	if (!slash || !path[1])
		return false;
	slash[slash == path] = '\0';
	return true;
}

int cgroup_id(const char *path, __u64 *id)
{
	struct stat status;
	char *directory;
	int err;

	if (!cgroup_mount())
		return -ENOTSUP;
	directory = format("%s%s", mount_point, path);
	err = stat(directory, &status) ? errno : 0;
	free(directory);
	if (err == ENOENT || err == ENOTDIR)
		return fail(ENOENT, "no such cgroup: %s does not exist under %s; check the path",
			    path, mount_point);
	if (err)
		return fail(err, "cannot look at cgroup %s: %s", path, strerror(err));
	if (!S_ISDIR(status.st_mode))
		return fail(ENOENT, "%s is a file, not a cgroup: name its directory", path);
	*id = status.st_ino;
	return 0;
}

static bool look_at(const char *path, const char *ending, struct stat *status)
{
	char *directory;
	bool found;

	find_mount();
	directory = format("%s%s%s", mount_point, path, ending);
	found = *mount_point && !stat(directory, status) && S_ISDIR(status->st_mode);
	free(directory);
	return found;
}

__u64 cgroup_id_or_zero(const char *path)
{
	struct stat status;

	return look_at(path, "", &status) ? status.st_ino : 0;
}

uid_t cgroup_maker(const char *path)
{
	struct stat root, parent;

	if (!look_at("/", "", &root) || !look_at(path, "/..", &parent))
		return 0;
	return parent.st_uid == root.st_uid ? 0 : parent.st_uid;
}

int cgroup_read(const char *path, const char *file, char *text, size_t size)
{
	char *name;
	int err;

	find_mount();
	if (!*mount_point)
		return -ENOTSUP;
	name = format("%s%s/%s", mount_point, path, file);
	err = read_text(name, text, size);
	free(name);
	return err;
}

__u64 cgroup_memory_limit(const char *path, const char *file)
{
	char text[32], *end;
	__u64 bytes;

	if (cgroup_read(path, file, text, sizeof(text)))
		return ZPCAP_NO_LIMIT;
	bytes = strtoull(text, &end, 10);
	return end == text ? ZPCAP_NO_LIMIT : bytes;
}

static bool has_population(const char *path, const char *line)
{
	char events[64];

	return !cgroup_read(path, "cgroup.events", events, sizeof(events)) && starts_with(events, line);
}

bool cgroup_is_populated(const char *path)
{
	return has_population(path, "populated 1");
}

bool cgroup_is_empty(const char *path)
{
	return has_population(path, "populated 0");
}

/* An empty one counts only if it is alone: it may be about to start. */
static char *quadlet_payload(const char *path)
{
	struct cgroup_list children = {};
	const char *any = NULL, *running = NULL;
	size_t count = 0, running_count = 0;
	char *payload;

	cgroup_list_children(path, &children);
	for (size_t i = 0; i < children.count; i++) {
		if (!starts_with(cgroup_path_name(children.items[i].path), QUADLET_PAYLOAD))
			continue;
		any = children.items[i].path;
		count++;
		if (!cgroup_is_empty(any) && !running_count++)
			running = any;
	}
	payload = count == 1 || running_count == 1 ? must(strdup(running ?: any)) : NULL;
	cgroup_list_free(&children);
	return payload;
}

static bool may_be_crun_scope(const char *name)
{
	return ends_with(name, ".scope") || starts_with(name, "libpod-") || starts_with(name, "crio-");
}

bool cgroup_may_be_payload(const char *path)
{
	const char *name = cgroup_path_name(path);
	char *parent = must(strndup(path, name - path - (name > path)));
	bool may = strcmp(name, CRUN_PAYLOAD) == 0 ? may_be_crun_scope(cgroup_path_name(parent)) :
		   starts_with(name, QUADLET_PAYLOAD) && ends_with(parent, ".service");

	free(parent);
	return may;
}

/* crun's is SCOPE/container, and Quadlet's SERVICE/libpod-payload-ID. */
char *cgroup_payload(const char *path)
{
	const char *name = cgroup_path_name(path);
	char *payload;

	if (!may_be_crun_scope(name))
		return ends_with(name, ".service") ? quadlet_payload(path) : NULL;
	payload = format("%s/" CRUN_PAYLOAD, path);
	if (cgroup_id_or_zero(payload))
		return payload;
	free(payload);
	return NULL;
}

/* A runtime moves the process in before it writes the limit, so an empty one limits nothing. */
static __u64 payload_limit(const char *path)
{
	__u64 bytes = ZPCAP_NO_LIMIT;

	for (char *at = cgroup_payload(path), *inner; at; at = inner) {
		__u64 limit = cgroup_is_empty(at) ? ZPCAP_NO_LIMIT : cgroup_memory_limit(at, "memory.max");

		bytes = MIN(bytes, limit);
		inner = cgroup_payload(at);
		free(at);
	}
	return bytes;
}

/* Lowers @least to each memory.max on the way that a tenant can write. */
static __u64 find_grant(const char *path, __u64 *least)
{
	char *at = must(strdup(path));
	bool is_grant;
	__u64 limit;

	do {
		limit = cgroup_memory_limit(at, "memory.max");
		is_grant = limit != ZPCAP_NO_LIMIT && !cgroup_maker(at);
		*least = MIN(*least, limit);
	} while (!is_grant && cgroup_path_up(at));
	free(at);
	return is_grant ? limit : ram_bytes();
}

__u64 cgroup_memory_grant(const char *path)
{
	__u64 least = ZPCAP_NO_LIMIT;

	return find_grant(path, &least);
}

__u64 cgroup_memory_ceiling(const char *path)
{
	__u64 least = payload_limit(path), grant = find_grant(path, &least);

	return MIN(least, grant);
}

void cgroup_list_add(struct cgroup_list *list, const char *path, __u64 id)
{
	*APPEND(list->items, list->count) = (struct cgroup){ must(strdup(path)), id };
}

bool selection_has(const struct cgroup_list *selection, __u64 id)
{
	for (size_t i = 0; i < selection->count; i++)
		if (selection->items[i].id == id)
			return true;
	return !selection->count;
}

void cgroup_list_free(struct cgroup_list *list)
{
	for (size_t i = 0; i < list->count; i++)
		free(list->items[i].path);
	free(list->items);
	*list = (struct cgroup_list){};
}

int cgroup_glob(const char *pattern, struct cgroup_list *list)
{
	char *absolute;
	glob_t found;
	__u64 id = 0;
	int err;

	if (!cgroup_mount())
		return -ENOTSUP;
	/* A name that looks like a glob means itself, if it exists. */
	if (!cgroup_id(pattern, &id)) {
		cgroup_list_add(list, pattern, id);
		return 0;
	}

	absolute = format("%s%s", mount_point, pattern);
	err = glob(absolute, GLOB_NOESCAPE | GLOB_ONLYDIR, NULL, &found);
	free(absolute);
	if (err == GLOB_NOMATCH)
		return 0;
	if (err)
		return fail(ENOMEM, "cannot list the cgroups that match %s", pattern);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *path = found.gl_pathv[i] + strlen(mount_point);
		bool is_dot = ends_with(path, "/.") || ends_with(path, "/..") ||
			      strstr(path, "/./") || strstr(path, "/../");

		if (!is_dot && !cgroup_id(path, &id))
			cgroup_list_add(list, path, id);
	}
	globfree(&found);
	return 0;
}

static int is_child(const struct dirent *entry)
{
	return entry->d_type == DT_DIR && strcmp(entry->d_name, ".") != 0 &&
	       strcmp(entry->d_name, "..") != 0;
}

int cgroup_list_children(const char *path, struct cgroup_list *list)
{
	struct dirent **entries = NULL;
	char *directory;
	int count, err = 0;

	if (!cgroup_mount())
		return -ENOTSUP;
	directory = format("%s%s", mount_point, path);
	count = scandir(directory, &entries, is_child, alphasort);
	if (count < 0 && errno != ENOENT && errno != ENAMETOOLONG)
		err = fail(errno, "cannot read %s: %s", directory, strerror(errno));
	for (int i = 0; i < count; i++) {
		*APPEND(list->items, list->count) = (struct cgroup){
			format("%s/%s", path[1] ? path : "", entries[i]->d_name), entries[i]->d_ino
		};
		free(entries[i]);
	}
	free(entries);
	free(directory);
	return err;
}

/* Not by fts(3), which trusts link counts: a cgroup that is made meanwhile would hide another. */
int cgroup_list_all(struct cgroup_list *list)
{
	struct cgroup_list waiting = {};
	__u64 id = 0;

	if (!cgroup_mount())
		return -ENOTSUP;
	cgroup_list_add(&waiting, "/", 0);
	while (waiting.count) {
		char *path = waiting.items[--waiting.count].path;
		struct cgroup_list children = {};

		/* One that is gone, or closed to this user, hides only its own children. */
		if (!cgroup_id(path, &id)) {
			cgroup_list_add(list, path, id);
			cgroup_list_children(path, &children);
		}
		for (size_t i = children.count; i--;)
			cgroup_list_add(&waiting, children.items[i].path, 0);
		cgroup_list_free(&children);
		free(path);
	}
	cgroup_list_free(&waiting);
	return 0;
}
