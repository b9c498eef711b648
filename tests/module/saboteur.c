// SPDX-License-Identifier: GPL-2.0
/* For tests: breaks zpcap from outside, in the ways that a bad port would, until it is unloaded. */

#include <linux/highmem.h>
#include <linux/kprobes.h>
#include <linux/module.h>

#define MAX_HELD	16384

static char *disarm;
module_param(disarm, charp, 0);
MODULE_PARM_DESC(disarm, "A function on which zpcap's armed kprobe is to fall silent");

static bool corrupt;
module_param(corrupt, bool, 0);
MODULE_PARM_DESC(corrupt, "Change a bit of the pages that zpcap evicts");

static bool hold;
module_param(hold, bool, 0);
MODULE_PARM_DESC(hold, "Keep the pages that zpcap evicts from being freed");

static bool forget;
module_param(forget, bool, 0);
MODULE_PARM_DESC(forget, "Clear each accessed bit before zpcap reads it (x86 only)");

static struct kprobe kprobe, *disarmed;
static struct folio *held[MAX_HELD];
static atomic_t nr_held;

static int do_nothing(struct kprobe *probe, struct pt_regs *regs)
{
	return 0;
}

/* Only a page that counts upwards, as a test's pattern does: a program would crash of it. */
static void corrupt_pattern(struct folio *folio)
{
	u64 *words = kmap_local_folio(folio, 0);

	if (words[1] > words[0] && words[2] - words[1] == words[1] - words[0] && words[0] >> 32)
		words[3] ^= 1;
	kunmap_local(words);
}

static void hold_folio(struct folio *folio)
{
	int i;

	/* It comes round again and again, and must not use up the array. */
	if (folio_ref_count(folio) > 4)
		return;
	i = atomic_fetch_add_unless(&nr_held, 1, MAX_HELD);
	if (i == MAX_HELD)
		return;
	folio_get(folio);
	held[i] = folio;
}

/* The argument of reclaim_pages() is a list of folios that its caller has isolated. */
static int tamper(struct kprobe *probe, struct pt_regs *regs)
{
	struct list_head *folios = (struct list_head *)regs_get_kernel_argument(regs, 0);
	struct folio *folio;

	list_for_each_entry(folio, folios, lru) {
		if (corrupt)
			corrupt_pattern(folio);
		if (hold)
			hold_folio(folio);
	}
	return 0;
}

/* The third argument of ptep_test_and_clear_young() is the entry. */
static int forget_use(struct kprobe *probe, struct pt_regs *regs)
{
#ifdef CONFIG_X86
	clear_bit(_PAGE_BIT_ACCESSED, (unsigned long *)regs_get_kernel_argument(regs, 2));
#endif
	return 0;
}

/* The kprobes on one address form a ring, whose head has no name. */
static int disarm_neighbour(void)
{
	struct kprobe *other;

	list_for_each_entry(other, &kprobe.list, list)
		if (other->symbol_name && !kprobe_disabled(other))
			disarmed = other;
	return disarmed ? disable_kprobe(disarmed) : -ENOENT;
}

static int __init saboteur_init(void)
{
	int err;

	if (disarm)
		kprobe = (struct kprobe){ .symbol_name = disarm, .pre_handler = do_nothing };
	else if (forget)
		kprobe = (struct kprobe){ .symbol_name = "ptep_test_and_clear_young",
					  .pre_handler = forget_use };
	else
		kprobe = (struct kprobe){ .symbol_name = "reclaim_pages", .pre_handler = tamper };
	err = register_kprobe(&kprobe);
	if (err || !disarm)
		return err;
	err = disarm_neighbour();
	if (err)
		unregister_kprobe(&kprobe);
	return err;
}

/* Before zpcap's own. */
static void __exit saboteur_exit(void)
{
	int i;

	if (disarmed)
		enable_kprobe(disarmed);
	unregister_kprobe(&kprobe);
	for (i = 0; i < atomic_read(&nr_held); i++)
		folio_put(held[i]);
}

module_init(saboteur_init);
module_exit(saboteur_exit);

MODULE_DESCRIPTION("Breaks zpcap for its tests");
MODULE_LICENSE("GPL");
