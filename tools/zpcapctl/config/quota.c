// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "config/quota.h"
#include "lib/path_map.h"

/* Else a user could fill the module with cgroups that pass for containers. */
#define MOST_PER_USER 256

struct user {
	uid_t uid;
	size_t containers;
	bool is_noted;
};

struct place {
	char *path;
	uid_t uid;
};

static struct user *users;
static size_t user_count;
static struct path_map places;

static struct user *user_of(uid_t uid)
{
	for (size_t i = 0; i < user_count; i++)
		if (users[i].uid == uid)
			return &users[i];
	APPEND(users, user_count)->uid = uid;
	return &users[user_count - 1];
}

void quota_release(const char *top)
{
	struct path_records taken = path_map_subtree(&places, top);

	for (size_t i = 0; i < taken.count; i++) {
		struct place *place = taken.items[i];

		user_of(place->uid)->containers--;
		path_map_remove(&places, place->path);
		free(place->path);
		free(place);
	}
	free(taken.items);
	for (size_t i = 0; i < user_count; i++)
		users[i].is_noted = false;
}

bool quota_admit(const char *path, const struct container *container, struct text_list *notes)
{
	struct user *user = user_of(container->owner);
	struct place *place;

	if (user->containers == MOST_PER_USER) {
		if (!user->is_noted)
			text_list_add(notes, "user %s has over %d containers: only paths match the others",
				      container_owner(container).text, MOST_PER_USER);
		user->is_noted = true;
		return false;
	}
	place = must(malloc(sizeof(*place)));
	*place = (struct place){ must(strdup(path)), user->uid };
	path_map_put(&places, path, place);
	user->containers++;
	return true;
}
