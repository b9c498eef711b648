// SPDX-License-Identifier: GPL-2.0
/*
 * To uninstall the chart deletes its service account and role, which an upgrade or a restart
 * never does. So the pod goes for good if the API server, which served it, now refuses it.
 * Whenever that is in doubt, the limits stay.
 */
#include <stdlib.h>
#include <unistd.h>

#include "api.h"
#include "follow.h"
#include "leave.h"
#include "lib/error.h"
#include "lib/exchange.h"
#include "lib/file.h"
#include "lib/root.h"

/* Helm deletes the DaemonSet first, and the rest a moment later. */
#define PATIENCE_SECONDS	5
/* For an answer, from a server that is slow. */
#define ANSWER_SECONDS		8
#define STEP_MS			500

static bool is_refused;

static void probe_ended(long status, const json_t *body, const char *trouble)
{
	is_refused = status == HTTP_UNAUTHORIZED || status == HTTP_FORBIDDEN;
}

void leave_open(void)
{
	static const char *const files[] = { EXCHANGE_RESTARTING, EXCHANGE_UNINSTALLING };

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		char *path = root_path("%s", files[i]);

		unlink(path);
		free(path);
	}
}

static bool comes_to_be_refused(void)
{
	__u64 last_ns = now_ns() + PATIENCE_SECONDS * NS_PER_SECOND, due_ns = 0;
	struct request probe = { .finish = probe_ended };

	while (!is_refused && (probe.curl || now_ns() < last_ns)) {
		if (!probe.curl && now_ns() >= due_ns) {
			api_get(&probe, "/api/v1/pods?limit=1", "PartialObjectMetadataList",
				ANSWER_SECONDS);
			due_ns = now_ns() + STEP_MS * NS_PER_MS;
		}
		api_run(NULL, 0, STEP_MS);
	}
	return is_refused;
}

bool leave_find_out(void)
{
	/* A node that was cut off may have missed its pod's deletion, which ends the token too. */
	bool is_final = follow_was_current_lately() && comes_to_be_refused() &&
			!follow_own_pod_is_gone();
	char *path = root_path("%s", is_final ? EXCHANGE_UNINSTALLING : EXCHANGE_RESTARTING);

	notice("stopping: %s", is_final ? "the service account has lost its rights, so the limits go" :
					  "the limits stay in force");
	if (replace_file(path, "", 0))
		notice("%s", error_text());
	free(path);
	return is_final;
}
