// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "engine/layout.h"
#include "engine/record.h"

const struct members spec_members = { { "linux.cgroupsPath", "annotations", "mounts" } };

bool spec_is_at(const json_t *spec, const char *path)
{
	return layout_is_recorded(path, text_in(json_object_get(spec, "linux"), "cgroupsPath"));
}

/* A slash would pass for an owner or a pod, and a name that was cut for another. */
static bool is_name(const char *text)
{
	return *text && strlen(text) <= NAME_MAX && !strchr(text, '/');
}

void record_take_name(struct container *container, const char *name)
{
	if (is_name(name))
		SET_TEXT(container->name, "%s", name);
}

void record_take_pod(struct container *container, const json_t *annotations,
		     const struct pod_keys *keys)
{
	const char *namespace = text_in(annotations, keys->namespace);
	const char *pod = text_in(annotations, keys->pod);
	bool is_sandbox = !strcmp(text_in(annotations, keys->type), "sandbox");

	/* A user's engine could claim any pod. */
	if (container->owner || !is_name(namespace) || !is_name(pod))
		return;
	SET_TEXT(container->pod, "%s/%s", namespace, pod);
	record_take_name(container, is_sandbox ? "POD" : text_in(annotations, keys->container));
	if (is_sandbox)
		container->kind = KIND_SANDBOX;
}

static void take_label(struct label *label, const json_t *value, bool is_annotation)
{
	const char *text = json_string_value(value) ?: "(no string)";
	int most = sizeof(label->text) - sizeof("...");

	label->given = true;
	label->is_annotation = is_annotation;
	/* The dots keep what is left from being a value. */
	SET_TEXT(label->text, "%.*s%s", most, text, strlen(text) > (size_t)most ? "..." : "");
}

void record_take_labels(struct container *container, json_t *labels, bool are_annotations)
{
	bool is_own[SETTING_COUNT] = {};
	const char *key;
	json_t *value;

	json_object_foreach(labels, key, value) {
		char word[32];
		const char *suffix;
		int setting;

		if (!starts_with(key, LABEL_PREFIX))
			continue;
		/* Kubernetes allows 63 characters after a slash, and no more in a key without one. */
		suffix = key + strlen(LABEL_PREFIX) + strcspn(key + strlen(LABEL_PREFIX), "./");
		SET_TEXT(word, "%.*s", (int)(suffix - key - strlen(LABEL_PREFIX)),
			 key + strlen(LABEL_PREFIX));
		setting = setting_find(word);
		if (setting < 0 || !setting_has_label(setting) || (*suffix && !are_annotations)) {
			SET_TEXT(container->stray_label, "%s", key);
		} else if (*suffix ? !strcmp(suffix + 1, container->name) : !is_own[setting]) {
			take_label(&container->labels[setting], value, are_annotations);
			is_own[setting] = *suffix;
		}
	}
}
