// SPDX-License-Identifier: GPL-2.0
/*
 * Some kernels drop the zero-filled parts of a huge page as they split it. That
 * leaves holes, which khugepaged fills again as soon as one neighbour is used.
 * It keeps away from a range that is in swap, where zeroes cost no write. So
 * zpcap's own splits go without the flag, as every split does on other kernels.
 *
 * No other probe changes an argument, and this one does so only in zpcap's workers.
 */

#include <linux/module.h>
#include <linux/uaccess.h>
#include <linux/workqueue.h>

#include "account/zeroes.h"

ZPCAP_HANDLER(remapping)
{
	int flags = ZPCAP_ARGUMENT(regs, 2, int);
	struct work_struct *work;
	work_func_t function;

	if (!(flags & ZPCAP_DROP_ZEROES))
		return;
	/* Others' work items may have freed themselves by now. */
	work = current_work();
	if (work && !get_kernel_nofault(function, &work->func) &&
	    within_module((unsigned long)function, THIS_MODULE))
		zpcap_set_third_argument(regs, flags & ~ZPCAP_DROP_ZEROES);
}

const struct zpcap_probe_set zpcap_zeroes_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE(&zpcap_on_remap, remapping),
		{}
	},
};
