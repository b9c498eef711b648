// SPDX-License-Identifier: GPL-2.0
/* zpcap: soft caps on the physical memory of cgroups. Load and unload. */

#include <linux/module.h>

#include "account/arming.h"
#include "account/audit.h"
#include "account/refault.h"
#include "account/witness.h"
#include "age/age.h"
#include "compat/probed.h"
#include "control/caps.h"
#include "control/netlink.h"
#include "control/parameter.h"
#include "control/planner.h"
#include "control/track.h"
#include "core/cpus.h"
#include "evict/evict.h"
#include "owner.h"
#include "scan.h"

/*
 * Each step needs those before it, and one that fails has said why and left
 * nothing behind. Netlink is last, so nobody sees a module that is not whole.
 */
static const struct {
	int (*start)(void);
	void (*stop)(void);
} steps[] __refconst = {
	{ zpcap_tunables_init },
	{ zpcap_vet_begin, zpcap_vet_abandon },
	{ zpcap_symbols_init },
	{ zpcap_throttle_init },
	{ zpcap_probed_init },
	{ zpcap_cpus_init, zpcap_cpus_exit },
	{ zpcap_groups_init, zpcap_groups_exit },
	{ zpcap_table_init, zpcap_table_exit },
	{ zpcap_refault_init, zpcap_refault_exit },
	{ zpcap_arming_init, zpcap_arming_exit },
	{ zpcap_witness_check },
	{ zpcap_vet_finish },
	{ NULL, zpcap_control_exit },
	{ zpcap_scan_start, zpcap_scan_stop },
	{ zpcap_audit_start, zpcap_audit_stop },
	{ zpcap_huge_start, zpcap_huge_stop },
	{ zpcap_shrink_start, zpcap_shrink_stop },
	{ zpcap_watch_start, zpcap_watch_stop },
	{ zpcap_planner_start, zpcap_planner_stop },
	{ zpcap_caps_apply },
	{ zpcap_netlink_init, zpcap_netlink_exit },
};

static void undo(unsigned int nr_steps)
{
	while (nr_steps--)
		if (steps[nr_steps].stop)
			steps[nr_steps].stop();
}

static int __init zpcap_init(void)
{
	unsigned int i;
	int err;

	for (i = 0; i < ARRAY_SIZE(steps); i++) {
		err = steps[i].start ? steps[i].start() : 0;
		if (err) {
			undo(i);
			return err;
		}
	}
	pr_info("version %s loaded\n", ZPCAP_VERSION);
	return 0;
}

static void __exit zpcap_exit(void)
{
	undo(ARRAY_SIZE(steps));
}

module_init(zpcap_init);
module_exit(zpcap_exit);

MODULE_DESCRIPTION("Soft caps on the physical memory of cgroups");
MODULE_LICENSE("GPL");
MODULE_VERSION(ZPCAP_VERSION);
