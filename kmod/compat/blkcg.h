/* SPDX-License-Identifier: GPL-2.0 */
/* What throttle.c needs of block/blk-cgroup.h, which is not installed. */
#ifndef ZPCAP_BLKCG_H
#define ZPCAP_BLKCG_H

#include <linux/seq_file.h>

struct blkcg;
struct blkcg_policy;
struct blkg_policy_data;

typedef u64 (*print_limit_fn)(struct seq_file *, struct blkg_policy_data *, int);

void blkcg_print_blkgs(struct seq_file *sf, struct blkcg *blkcg, print_limit_fn prfill,
		       const struct blkcg_policy *pol, int data, bool show_total);

#endif
