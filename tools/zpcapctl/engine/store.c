// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/store.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/root.h"
#include "lib/size.h"

/* Jansson takes up to 300 bytes for a value that is written in three. */
#define MOST_VALUES (1 << 18)
/* In one directory. Each may cost a search. */
#define MOST_NAMES 16384

static const struct passwd *find_local_user(uid_t uid)
{
	char *path = root_path("/etc/passwd");
	FILE *file = fopen(path, "re");
	const struct passwd *user = NULL;

	while (file && (user = fgetpwent(file)) && user->pw_uid != uid)
		;
	if (file)
		fclose(file);
	free(path);
	return user;
}

/* The service has no socket to ask a directory server through, but logind has the name. */
static void guess_from_logind(struct owner *owner)
{
	char *path = root_path("/run/systemd/users/%u", owner->uid), text[512] = "\n", *name;

	read_text(path, text + 1, sizeof(text) - 1);
	free(path);
	name = strstr(text, "\nNAME=");
	if (!name)
		return;
	name += strlen("\nNAME=");
	SET_TEXT(owner->name, "%.*s", (int)strcspn(name, "\n"), name);
	SET_TEXT(owner->home, "/home/%s", owner->name);
}

struct owner owner_find(uid_t uid)
{
	const struct passwd *user = uid ? find_local_user(uid) ?: getpwuid(uid) : NULL;
	struct owner owner = { .uid = uid };

	if (!uid) {
		SET_TEXT(owner.name, "root");
		SET_TEXT(owner.home, "/root");
	} else if (user) {
		SET_TEXT(owner.name, "%s", user->pw_name);
		SET_TEXT(owner.home, "%s", user->pw_dir);
	} else {
		guess_from_logind(&owner);
	}
	return owner;
}

struct store store_at(const struct owner *owner, const char *path)
{
	struct store store = { .uid = owner->uid };

	SET_TEXT(store.base, "%s", owner->uid ? "/" : path);
	SET_TEXT(store.below, "%s", owner->uid ? path : "");
	return store;
}

struct store store_in_home(const struct owner *owner, const char *path)
{
	struct store store = { .uid = owner->uid };

	SET_TEXT(store.base, "%s", owner->home);
	SET_TEXT(store.below, "%s", path);
	return store;
}

/* By hand, as systemd's RestrictSUIDSGID= takes openat2() away. */
static int open_step(int directory, const char *name, bool is_last, uid_t uid)
{
	struct stat status;
	int fd;

	if (!strcmp(name, ".."))
		return -EXDEV;
	/* To open a device or a pipe is to act on it, so look first. */
	if (fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW))
		return -errno;
	if (S_ISLNK(status.st_mode))
		return -ELOOP;
	if (is_last && !S_ISREG(status.st_mode))
		return -EBADFD;
	fd = openat(directory, name, O_NOFOLLOW | O_CLOEXEC |
		    (is_last ? O_RDONLY | O_NONBLOCK | O_NOCTTY : O_PATH | O_DIRECTORY));
	if (fd < 0 || !is_last)
		return fd < 0 ? -errno : fd;
	if (!fstat(fd, &status) && S_ISREG(status.st_mode) && (!uid || status.st_uid == uid))
		return fd;
	close(fd);
	return -EBADFD;
}

/* Unless @is_file, it opens a directory, and only as a path. */
static int open_in(const struct store *store, const char *file, bool is_file)
{
	char *base = root_path("%s", store->base), *path = format("%s/%s", store->below, file);
	char *rest = path;
	int fd = *store->base == '/' ? open(base, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;

	if (fd < 0)
		fd = *store->base == '/' ? -errno : -ENOENT;
	while (fd >= 0 && rest) {
		const char *name = strsep(&rest, "/");
		int directory = fd;

		fd = open_step(directory, *name ? name : ".", is_file && !rest, store->uid);
		close(directory);
	}
	free(path);
	free(base);
	return fd;
}

/* Goes by what it gets, as the file may be growing. */
static int read_whole(int fd, size_t most, char **bytes, size_t *length)
{
	FILE *copy = must(open_memstream(bytes, length));
	char chunk[65536];
	size_t total = 0;
	ssize_t got;
	int err;

	while ((got = read(fd, chunk, sizeof(chunk))) > 0 && (total += got) <= most)
		fwrite(chunk, 1, got, copy);
	err = got < 0 ? -errno : got ? -EFBIG : 0;
	fclose(copy);
	if (err)
		free(*bytes);
	return err;
}

static int fail_on(const struct store *store, const char *file, int code, const char *why)
{
	return fail(code, "cannot read %s%s%s/%s: %s", strcmp(store->base, "/") ? store->base : "",
		    *store->below && *store->below != '/' ? "/" : "", store->below, file, why);
}

static int explain(const struct store *store, const char *file, int err)
{
	if (err == -ENOENT || err == -ENOTDIR || err == -ENAMETOOLONG)
		return -ENOENT;
	return fail_on(store, file, -err, err == -ELOOP ? "a symbolic link is on the way" :
		       err == -EXDEV ? "'..' is on the way" :
		       err == -EBADFD ? "it is no regular file of that user" :
		       err == -EMLINK ? "it has too many entries" : strerror(-err));
}

int store_read(const struct store *store, const char *file, size_t most, char **bytes,
	       size_t *length)
{
	int fd = open_in(store, file, true), err = fd < 0 ? fd : read_whole(fd, most, bytes, length);
	char why[64];

	if (fd >= 0)
		close(fd);
	if (!err)
		return 0;
	*bytes = NULL;
	if (err != -EFBIG)
		return explain(store, file, err);
	SET_TEXT(why, "it is over %s", size_text(most).text);
	return fail_on(store, file, EFBIG, why);
}

bool store_has(const struct store *store, const char *file)
{
	const char *slash = strrchr(file, '/');
	int fd = open_in(store, slash ? strndupa(file, slash - file) : ".", false);
	struct stat status;
	bool found;

	if (fd < 0)
		return false;
	found = !fstatat(fd, slash ? slash + 1 : file, &status, AT_SYMLINK_NOFOLLOW);
	close(fd);
	return found;
}

static int read_names(int directory, struct text_list *names)
{
	int fd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	const struct dirent *entry;
	DIR *stream;

	if (fd < 0)
		return -errno;
	stream = must(fdopendir(fd));
	while (names->count <= MOST_NAMES && (entry = readdir(stream)))
		if (entry->d_name[0] != '.')
			text_list_add(names, "%s", entry->d_name);
	closedir(stream);
	return names->count > MOST_NAMES ? -EMLINK : 0;
}

int store_list(const struct store *store, const char *directory, struct text_list *names)
{
	int fd = open_in(store, directory, false), err = fd < 0 ? fd : read_names(fd, names);

	if (fd >= 0)
		close(fd);
	if (err) {
		text_list_free(names);
		return explain(store, directory, err);
	}
	text_list_sort(names);
	return 0;
}

static bool has_too_many_values(const char *text, size_t length)
{
	bool in_string = false;
	size_t values = 0;

	if (length <= MOST_VALUES)
		return false;
	for (size_t i = 0; i < length; i++) {
		if (text[i] == '\\')
			i++;
		else if (text[i] == '"')
			in_string = !in_string;
		else if (!in_string)
			values += text[i] == ',' || text[i] == '[' || text[i] == '{';
	}
	return values > MOST_VALUES;
}

json_t *store_parse_json(char *text, size_t length, json_error_t *error)
{
	if (has_too_many_values(text, length))
		return NULL;
	/* Jansson refuses a NUL, so one in an image's label would hide the container's name. */
	for (size_t i = 0; i < length; i++)
		if (text[i] == '\\' && length - ++i >= 5 && !memcmp(&text[i], "u0000", 5))
			memset(&text[i + 1], 'f', 4);
	/* Limits such as 2^64 - 1 overflow its integers. */
	return json_loadb(text, length, JSON_DECODE_INT_AS_REAL, error);
}

static json_t *parse_members(const struct members *members, const char *text, size_t length)
{
	char *picked = has_too_many_values(text, length) ? NULL : members_pick(members, text, length);
	json_t *values = picked ? store_parse_json(picked, strlen(picked), NULL) : NULL;
	json_t *object = values ? members_place(members, values) : NULL;

	json_decref(values);
	free(picked);
	return object;
}

/* All of it, if @members is NULL. */
__printf(4, 0) static int read_json(const struct store *store, const struct members *members,
				    json_t **json, const char *pattern, va_list arguments)
{
	char file[PATH_MAX], *text = NULL;
	size_t length = 0;
	int err;

	vsnprintf(file, sizeof(file), pattern, arguments);
	*json = NULL;
	err = store_read(store, file, STORE_JSON_BYTES, &text, &length);
	if (!text)
		return err;
	*json = members ? parse_members(members, text, length) : store_parse_json(text, length, NULL);
	/* Jansson's own text quotes the file, which may hold secrets. */
	if (!*json)
		err = fail_on(store, file, EBADMSG, has_too_many_values(text, length) ?
			      "it has too many values" : "it is not valid JSON");
	free(text);
	return err;
}

int store_read_json(const struct store *store, json_t **json, const char *pattern, ...)
{
	va_list arguments;
	int err;

	va_start(arguments, pattern);
	err = read_json(store, NULL, json, pattern, arguments);
	va_end(arguments);
	return err;
}

int store_read_members(const struct store *store, const struct members *members, json_t **json,
		       const char *pattern, ...)
{
	va_list arguments;
	int err;

	va_start(arguments, pattern);
	err = read_json(store, members, json, pattern, arguments);
	va_end(arguments);
	return err;
}

const char *text_in(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}
