// SPDX-License-Identifier: GPL-2.0
/* LXC and libvirt put a guest's name into its cgroup's, but not always as it is. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "engine/layout.h"
#include "engine/record.h"
#include "lib/error.h"

#define OPTIONS_BYTES	(1 << 20)
#define STATUS_BYTES	(8 << 20)
#define BLANKS		" \t\r"

/* 0.2.0 knew it only by the name in its path, and sections were written for that. */
static void rename_guest(struct container *container, const char *name)
{
	if (!strcmp(name, container->name))
		return;
	SET_TEXT(container->alias, "%s", container->name);
	record_take_name(container, name);
}

static struct store configured_lxc_path(const struct owner *owner)
{
	struct store options = owner->uid ? store_in_home(owner, ".config/lxc") :
					    store_at(owner, "/etc/lxc");
	struct store guests = {};
	size_t length;
	char *text;

	store_read(&options, "lxc.conf", OPTIONS_BYTES, &text, &length);
	for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
		char *words, *key = strtok_r(line, BLANKS "=", &words);
		const char *path = strtok_r(NULL, BLANKS "=", &words);

		if (key && path && !strcmp(key, "lxc.lxcpath"))
			guests = store_at(owner, path);
	}
	free(text);
	return guests;
}

static bool lxc_has_guest(const struct owner *owner, const char *name)
{
	static const char *const usual[] = {
		"/var/lib/lxc",
		"/var/lib/incus/containers",
		"/var/lib/lxd/containers",
		"/var/snap/lxd/common/lxd/containers",
	};
	struct store guests = configured_lxc_path(owner);
	bool found = store_has(&guests, name);

	for (size_t i = 0; i < (owner->uid ? 1 : ARRAY_SIZE(usual)) && !found; i++) {
		guests = owner->uid ? store_in_home(owner, ".local/share/lxc") :
				      store_at(owner, usual[i]);
		found = store_has(&guests, name);
	}
	return found;
}

int lxc_read(const struct owner *owner, struct container *container)
{
	char *stem = strndupa(container->name, layout_lxc_stem(container->name));

	/* web-1 may just as well be a guest's own name. */
	if (lxc_has_guest(owner, container->name))
		return 0;
	if (!*stem || !lxc_has_guest(owner, stem))
		return -ENOENT;
	rename_guest(container, stem);
	return 0;
}

/* libvirt leaves out what a host name may not have, and cuts the rest short. */
static bool may_be_shortened_to(const char *name, const char *shortened)
{
	for (; *shortened; shortened++) {
		if (!isalnum((unsigned char)*shortened))
			continue;
		while (*name && !isalnum((unsigned char)*name))
			name++;
		if (*name++ != *shortened)
			return false;
	}
	return true;
}

/* A running domain's status has <domain type='kvm' id='12'>. -ENOENT for another number. */
static int check_number(const struct store *statuses, const char *file, unsigned long number)
{
	char *text, *tag, wanted[32];
	size_t length;
	int err = store_read(statuses, file, STATUS_BYTES, &text, &length);

	if (err)
		return err;
	SET_TEXT(wanted, " id='%lu'", number);
	tag = strstr(text, "<domain ");
	if (!tag || !memmem(tag, strcspn(tag, ">"), wanted, strlen(wanted)))
		err = -ENOENT;
	free(text);
	return err;
}

int libvirt_read(const struct owner *owner, struct container *container)
{
	struct store statuses = store_at(owner, container->kind == KIND_MACHINE ?
					 "/run/libvirt/qemu" : "/run/libvirt/lxc");
	struct text_list files = {};
	int worst = owner->uid ? -ENOENT : store_list(&statuses, ".", &files) ?: -ENOENT;

	for (size_t i = 0; i < files.count && worst; i++) {
		char *name = files.items[i];
		int err;

		if (!ends_with(name, ".xml") || !may_be_shortened_to(name, container->name))
			continue;
		err = check_number(&statuses, name, container->number);
		if (err != -ENOENT)
			worst = err;
		if (err)
			continue;
		*strrchr(name, '.') = '\0';
		rename_guest(container, name);
	}
	text_list_free(&files);
	return worst;
}
