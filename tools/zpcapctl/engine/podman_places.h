/* SPDX-License-Identifier: GPL-2.0 */
/* Where an owner's Podman keeps its files, by storage.conf and containers.conf. */
#ifndef ZPCAPCTL_PODMAN_PLACES_H
#define ZPCAPCTL_PODMAN_PLACES_H

#include "engine/store.h"

/*
 * In the order of the search. The usual places stay in it, as a container keeps
 * running where it was made when the settings change.
 */
enum podman_place {
	PODMAN_STATIC_DIR,	/* has only the database */
	PODMAN_GRAPH_ROOT,
	PODMAN_RUN_ROOT,
	PODMAN_USUAL_GRAPH_ROOT,
	PODMAN_USUAL_RUN_ROOT,
	PODMAN_PLACE_COUNT
};

/* A place that is not set is a store that has no files. */
void podman_find_places(const struct owner *owner, struct store places[PODMAN_PLACE_COUNT]);

#endif
