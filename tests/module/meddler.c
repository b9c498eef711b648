// SPDX-License-Identifier: GPL-2.0
/* For tests and benchmarks: does what no program can, until it is unloaded. */

#include <linux/kprobes.h>
#include <linux/memory_hotplug.h>
#include <linux/module.h>
#include <linux/pagemap.h>
#include <linux/swap.h>

#define MAX_PROBES	4
/* More than a process has of its own, and less than makes a soft lockup. */
#define HOLD_FROM_PAGES	64
#define LONGEST_HOLD	(15 * HZ)

static char *probe[MAX_PROBES];
static int nr_names;
module_param_array(probe, charp, &nr_names, 0);
MODULE_PARM_DESC(probe, "Functions to put an empty kprobe on");

static unsigned long lock;
module_param(lock, ulong, 0);
MODULE_PARM_DESC(lock, "A frame of a process, whose folio is to be kept locked");

static bool miss;
module_param(miss, bool, 0);
MODULE_PARM_DESC(miss, "Make each kprobe on folio_mark_accessed() miss one call");

static bool hold;
module_param(hold, bool, 0644);
MODULE_PARM_DESC(hold, "Stop a back hand as it enters a region, until this is cleared. Use it alone");

static char *hold_at;
module_param(hold_at, charp, 0);
MODULE_PARM_DESC(hold_at, "With hold: stop whoever first calls this function instead");

static bool held;
module_param(held, bool, 0444);
MODULE_PARM_DESC(held, "Whether it is stopped now");

static struct kprobe kprobes[MAX_PROBES], *registered[MAX_PROBES];
static struct folio *locked, *spare;

static int do_nothing(struct kprobe *kprobe, struct pt_regs *regs)
{
	return 0;
}

/* No kprobe fires inside the handler of another. */
static int mark_accessed(struct kprobe *kprobe, struct pt_regs *regs)
{
	folio_mark_accessed(spare);
	return 0;
}

static noinline __noclone __used void meddler_bait(void)
{
	barrier();
}

static int cause_a_miss(void)
{
	struct kprobe kprobe = { .symbol_name = "meddler_bait", .pre_handler = mark_accessed };
	int err;

	spare = folio_alloc(GFP_KERNEL, 0);
	if (!spare)
		return -ENOMEM;
	err = register_kprobe(&kprobe);
	if (!err) {
		meddler_bait();
		unregister_kprobe(&kprobe);
	}
	folio_put(spare);
	return err;
}

/* Only the back hand passes a fourth argument to zpcap_survey_begin(). Returns 0 to see it return. */
static int pick_back_hand(struct kretprobe_instance *instance, struct pt_regs *regs)
{
	return !(u32)regs_get_kernel_argument(regs, 3);
}

static int hold_caller(struct kretprobe_instance *instance, struct pt_regs *regs)
{
	unsigned long deadline = jiffies + LONGEST_HOLD;

	if (!READ_ONCE(hold))
		return 0;
	WRITE_ONCE(held, true);
	while (READ_ONCE(hold) && time_is_after_jiffies(deadline))
		cpu_relax();
	WRITE_ONCE(hold, false);
	WRITE_ONCE(held, false);
	return 0;
}

static int hold_back_hand(struct kretprobe_instance *instance, struct pt_regs *regs)
{
	return (u32)regs_return_value(regs) < HOLD_FROM_PAGES ? 0 : hold_caller(instance, regs);
}

static struct kretprobe holder;

static int add_holder(void)
{
	holder.kp.symbol_name = hold_at ?: "zpcap_survey_begin";
	holder.entry_handler = hold_at ? hold_caller : pick_back_hand;
	holder.handler = hold_at ? NULL : hold_back_hand;
	return register_kretprobe(&holder);
}

static int lock_frame(void)
{
	struct page *page = pfn_to_online_page(lock);

	if (!page || !folio_try_get(page_folio(page)))
		return -ENOENT;
	locked = page_folio(page);
	folio_lock(locked);
	return 0;
}

static int add_probes(void)
{
	int i;

	for (i = 0; i < nr_names; i++) {
		kprobes[i] = (struct kprobe){ .symbol_name = probe[i], .pre_handler = do_nothing };
		registered[i] = &kprobes[i];
	}
	return register_kprobes(registered, nr_names);
}

static void unlock_frame(void)
{
	if (!locked)
		return;
	folio_unlock(locked);
	folio_put(locked);
}

static int __init meddler_init(void)
{
	int err;

	if (hold)
		return add_holder();
	err = lock ? lock_frame() : 0;
	if (!err && miss)
		err = cause_a_miss();
	if (!err && nr_names)
		err = add_probes();
	if (err)
		unlock_frame();
	return err;
}

static void __exit meddler_exit(void)
{
	if (holder.kp.symbol_name)
		unregister_kretprobe(&holder);
	unregister_kprobes(registered, nr_names);
	unlock_frame();
}

module_init(meddler_init);
module_exit(meddler_exit);

MODULE_DESCRIPTION("A helper for zpcap's tests");
MODULE_LICENSE("GPL");
