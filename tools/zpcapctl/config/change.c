// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "config/change.h"
#include "lib/error.h"
#include "lib/text.h"

/* What a setting falls back on, each time that it is refused. */
enum fallback { FALLBACK_NONE, FALLBACK_LAST, FALLBACK_DEFAULT };

static bool is_refusal(int err)
{
	return err == -EOPNOTSUPP || err == CLIENT_TOO_OLD || err == -EINVAL || err == MATCH_UNFIT;
}

/* The module takes all or nothing, and does not say which it refuses. So each is tried alone. */
static enum setting find_refused(const struct match *match)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		struct settings one = {};

		/* These depend on each other, and match_resolve() has checked them. */
		if (setting == SETTING_MINPERM || setting == SETTING_MAXPERM)
			continue;
		one.of[setting] = match->wanted.of[setting];
		if (is_refusal(client_set(match->cgroup.id, &one, CLIENT_CHECK | CLIENT_RESET)))
			return setting;
	}
	return SETTING_CAP;
}

static int blame_refusal(int err, struct match *match)
{
	enum setting setting = is_refusal(err) ? find_refused(match) : SETTING_CAP;

	/* Whoever wrote a glob or a name did not choose this cgroup. */
	if ((err == -EOPNOTSUPP || err == CLIENT_TOO_OLD) && !match_is_named_outright(match))
		err = MATCH_UNFIT;
	return match_blame(err, match, setting);
}

int change_make(const struct change *change, enum client_flags flags)
{
	struct match *match = change->match;
	int err = 0;

	if (change->action == ACTION_SET) {
		err = match_resolve(match);
		if (err)
			return err;
		err = client_set(change->cgroup.id, &match->wanted,
				 flags | CLIENT_CONFIG | CLIENT_RESET);
	} else if (change->action == ACTION_UNSET && !(flags & CLIENT_CHECK)) {
		err = client_unset(change->cgroup.id, CLIENT_CONFIG);
	}

	if (err == -ENOENT || err == -EEXIST)
		return CHANGE_MOOT;
	if (!err || err == -ENODEV || err == -EPERM)
		return err;
	return match ? blame_refusal(err, match) : error_context(err, "%s", change->cgroup.path);
}

/* Returns whether there is anything left to try. */
static bool withdraw_blamed(const struct change *change, enum fallback fallbacks[SETTING_COUNT])
{
	struct match *match = change->match;
	enum setting setting = match->blamed;
	struct settings values = {};

	if (fallbacks[setting] == FALLBACK_DEFAULT)
		return false;
	fallbacks[setting] = change->old && !fallbacks[setting] ? FALLBACK_LAST : FALLBACK_DEFAULT;
	if (fallbacks[setting] == FALLBACK_LAST)
		values = settings_from_stats(&change->old->stats);
	settings_fill_defaults(&values);
	match->settings.of[setting] = values.of[setting];
	match->source[setting] = NULL;
	if (change->old)
		return !match_is_in_force(match, &change->old->stats);
	return match_has_source(match) || settings_any(&match->labelled);
}

int change_make_most(const struct change *change, enum client_flags flags,
		     struct text_list *refusals)
{
	enum fallback fallbacks[SETTING_COUNT] = {};
	int err = change_make(change, flags);

	while (change->action == ACTION_SET && is_refusal(err)) {
		if (!fallbacks[change->match->blamed])
			text_list_add(refusals, "%s", error_text());
		err = withdraw_blamed(change, fallbacks) ? change_make(change, flags) : CHANGE_MOOT;
	}
	return err;
}

static void print_settings(const struct change *change)
{
	const struct settings *new = &change->match->wanted;
	const char *separator = ": ";
	struct settings old = {};

	if (change->old)
		old = settings_from_stats(&change->old->stats);
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		bool is_label = change->match->labelled.of[setting].given;

		if (change->old ? old.of[setting].number == new->of[setting].number :
				  !change->match->source[setting] && !is_label)
			continue;
		printf("%s%s ", separator, setting_keys[setting]);
		if (change->old)
			printf("%s -> ", setting_text(&old, setting).text);
		printf("%s%s", setting_text(new, setting).text, is_label ? " (label)" : "");
		separator = ", ";
	}
}

void change_print(const struct change *change, const char *prefix)
{
	char *path = text_printable(change->cgroup.path);

	switch (change->action) {
	case ACTION_UNSET:
		printf("%sunset %s", prefix, path);
		break;
	case ACTION_SET:
		printf("%s%s %s", prefix, change->old ? "change" : "set", path);
		print_settings(change);
		break;
	case ACTION_KEEP:
		printf("%sleave %s: it was set by hand", prefix, path);
		break;
	}
	putchar('\n');
	free(path);
}
