// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "engine/container.h"

struct container_name container_name(const struct container *container)
{
	struct container_name name;

	SET_TEXT(name.text, "%s%s%s", container->pod, *container->pod && *container->name ? "/" : "",
		 container->name);
	return name;
}

struct container_name container_owner(const struct container *container)
{
	struct container_name name;

	if (*container->user || !container->owner)
		SET_TEXT(name.text, "%s", container->owner ? container->user : "root");
	else
		SET_TEXT(name.text, "%u", container->owner);
	return name;
}

bool container_is_named(const struct container *container)
{
	return !is_full_id(container->id) || strlen(container->name) != SHORT_ID_LENGTH ||
	       !starts_with(container->id, container->name);
}

bool container_is_lookalike(const struct container *container)
{
	return container->owner && *container->id && !container->is_recorded && !*container->trouble;
}

bool setting_has_label(enum setting setting)
{
	return setting_is_size(setting) || setting == SETTING_IDLE_MAX;
}

const char *engine_name(enum engine engine)
{
	static const char *const names[] = {
		[ENGINE_DOCKER] = "docker",
		[ENGINE_PODMAN] = "podman",
		[ENGINE_CONTAINERD] = "containerd",
		[ENGINE_CRIO] = "cri-o",
		[ENGINE_LXC] = "lxc",
		[ENGINE_LIBVIRT] = "libvirt",
		[ENGINE_MACHINED] = "machined",
	};

	return engine < ARRAY_SIZE(names) ? names[engine] : NULL;
}

bool is_full_id(const char *text)
{
	return strlen(text) == FULL_ID_LENGTH && strspn(text, "0123456789abcdef") == FULL_ID_LENGTH;
}
