// SPDX-License-Identifier: GPL-2.0
/* Whether the configuration is sound, and in force. */
#include "cmd/doctor.h"
#include "config/plan.h"
#include "config/status.h"
#include "lib/error.h"

#define SEE_THE_LOG "the service's log has the cause, and so has 'zpcapctl apply --check'"

static void check_service(void)
{
	struct status status;
	int err = status_read(&status);

	if (err == -ESRCH)
		say(PROBLEM, "service", "systemctl enable --now zpcap",
		    "it is not running, so new containers and services get no limits");
	else if (err)
		say(WARNING, "service", "run this as root", "cannot tell whether it is running");
	else
		say(GOOD, "service", NULL, "running");
	if (err)
		return;
	if (status.cgroups[SHORTFALL_UNIDENTIFIED])
		say(WARNING, "service", SEE_THE_LOG, "containers that it cannot identify: %zu",
		    status.cgroups[SHORTFALL_UNIDENTIFIED]);
	if (status.cgroups[SHORTFALL_REFUSED])
		say(WARNING, "service", SEE_THE_LOG, "cgroups for which a setting was refused: %zu",
		    status.cgroups[SHORTFALL_REFUSED]);
}

/* The service gives a new cgroup its limits within this time. */
#define GRACE_NS NS_PER_SECOND

static bool stays_untracked(const struct change *change, __u64 deadline_ns)
{
	struct zpcap_stats stats;

	if (change->action != ACTION_SET || change->old)
		return false;
	sleep_until(deadline_ns);
	return client_get(change->cgroup.id, &stats) == -ENOENT &&
	       cgroup_id_or_zero(change->cgroup.path) == change->cgroup.id;
}

static void say_untracked(const struct plan *plan)
{
	__u64 deadline_ns = now_ns() + GRACE_NS;
	const struct match *first = NULL;
	size_t count = 0;

	for (size_t i = 0; i < plan->count; i++) {
		if (!stays_untracked(&plan->changes[i], deadline_ns))
			continue;
		first = first ?: plan->changes[i].match;
		count++;
	}
	if (!first) {
		say(GOOD, "rules", NULL, "every cgroup that they match is tracked");
		return;
	}
	say(PROBLEM, "rules", "systemctl reload-or-restart zpcap; 'zpcapctl apply --check' shows refusals",
	    "%s:%u matches %s, which is not tracked; such cgroups: %zu", first->last->file,
	    first->last->line, first->cgroup.path, count);
}

/* From the files, and not on the service's word: it may hang, or have older rules. */
static void check_rules(const struct config *config)
{
	struct snapshot snapshot;
	struct plan plan = {};

	if (client_snapshot(&snapshot) ?: plan_make_whole(&plan, config, &snapshot))
		say(WARNING, "rules", "run this as root", "cannot match them: %s", error_text());
	else
		say_untracked(&plan);
	plan_free(&plan);
}

void check_config(bool has_module)
{
	struct config config;
	int err = config_load(&config, NULL);

	if (err)
		say(err == -EACCES ? WARNING : PROBLEM, "config",
		    err == -EACCES ? "run this as root" :
				     "mend it; until then zpcap.service keeps to the last good one",
		    "%s", error_text());
	else if (config.warnings.count)
		say(WARNING, "config", "'zpcapctl apply --check' lists all warnings", "%s",
		    config.warnings.items[0]);
	else
		say(GOOD, "config", NULL, "no mistake; sections: %zu", config.count);
	if (config.count)
		check_service();
	if (config.count && has_module)
		check_rules(&config);
	config_free(&config);
}
