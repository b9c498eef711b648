/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Each engine's record of a container. No engine is asked: a socket would be as
 * good as root, and its files are there while it is stopped or busy.
 *
 * Each *_read() adds to what layout_guess() gave for the cgroup at @path. It
 * returns -ENOENT if the engine has no container in that very cgroup.
 */
#ifndef ZPCAPCTL_RECORD_H
#define ZPCAPCTL_RECORD_H

#include "engine/container.h"
#include "engine/store.h"

/* Docker's containers too. */
int containerd_read(const struct owner *owner, const char *path, struct container *container);
bool containerd_is_present(void);

/* @spec is its OCI configuration, or NULL if that was not found. */
int docker_read(const struct owner *owner, const char *path, const json_t *spec,
		struct container *container);

/*
 * Podman's files, and CRI-O's, which shares its storage. The database is copied
 * once, so open them anew for containers that start later.
 */
struct podman *podman_open(const struct owner *owner);
int podman_read(struct podman *podman, const char *path, struct container *container);
void podman_close(struct podman *podman);

/* A container's configuration from the bytes of Podman's SQLite database; -ENODATA if it has none. */
int podman_query(char *database, size_t length, const char *id, json_t **config);

/* These two find the name that the operator knows, where the cgroup has another. */
int lxc_read(const struct owner *owner, struct container *container);
int libvirt_read(const struct owner *owner, struct container *container);

/* All that is read of an OCI configuration. */
extern const struct members spec_members;

/* Whether an OCI configuration puts its container at @path. */
bool spec_is_at(const json_t *spec, const char *path);

/* The keys under which a Kubernetes runtime says where a container belongs. */
struct pod_keys {
	const char *namespace, *pod, *container, *type;
};

void record_take_pod(struct container *container, const json_t *annotations,
		     const struct pod_keys *keys);
void record_take_name(struct container *container, const char *name);

/* Later calls override earlier ones. Take the pod first. */
void record_take_labels(struct container *container, json_t *labels, bool are_annotations);

#endif
