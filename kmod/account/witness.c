// SPDX-License-Identifier: GPL-2.0
/*
 * A kernel can keep every probed function, with its signature, and map pages by another.
 * So while the module loads, this maps and unmaps a page of each kind in the process that
 * loads it, and watches whether the probed functions are told of that very page.
 */

#include <linux/ftrace.h>
#include <linux/mman.h>

#include "account/witness.h"
#include "compat/rmap.h"
#include "compat/vet.h"

/* Ftrace's call is within so many bytes of a function's start. */
#define ENTRY_BYTES	16

struct page_kind {
	const char *name;
	unsigned long size;
	bool shared;
	bool read_first;	/* which maps the zero page, for the write to copy */
	bool from_cache;	/* read when it is in its file already, so by fault-around */
};

static const struct page_kind kinds[] __initconst = {
	{ "an anonymous page", PAGE_SIZE },
	{ "a copied page", PAGE_SIZE, .read_first = true },
	{ "a file's new page", PAGE_SIZE, .shared = true },
	{ "a file's cached page", PAGE_SIZE, .shared = true, .from_cache = true },
	/* If the kernel has none to give, it gives a small one. */
	{ "a huge page", PMD_SIZE },
};

/* Calls of any task count, as the page may be migrated or reclaimed meanwhile. */
static struct {
	struct mm_struct *mm;
	unsigned long address;
	unsigned long pfn;	/* that was last mapped there */
	bool unmapped;		/* since then */
} watched;

struct rmap_function {
	const char *name;
	struct zpcap_rmap_call (*decode)(struct pt_regs *regs);
	unsigned long address;
};

#define FUNCTION(name, type)	{ #name, zpcap_decode_##name },
static struct rmap_function functions[] = { ZPCAP_RMAP_FUNCTIONS(FUNCTION) };

static void note_map(const struct zpcap_rmap_call *call, struct page *page, unsigned long nr)
{
	unsigned long address = READ_ONCE(watched.address), offset;
	struct vm_area_struct *vma = call->vma;

	if (vma->vm_mm != watched.mm || address < vma->vm_start || address >= vma->vm_end)
		return;
	if (call->kind == ZPCAP_RMAP_FILE)
		offset = vma->vm_pgoff + PHYS_PFN(address - vma->vm_start) -
			 (call->folio->index + folio_page_idx(call->folio, page));
	else
		offset = PHYS_PFN(address) - PHYS_PFN(call->address);
	if (offset >= nr)
		return;
	WRITE_ONCE(watched.pfn, page_to_pfn(page) + offset);
	WRITE_ONCE(watched.unmapped, false);
}

static void note_unmap(struct page *page, unsigned long nr)
{
	if (READ_ONCE(watched.pfn) - page_to_pfn(page) < nr)
		WRITE_ONCE(watched.unmapped, true);
}

static void note_call(struct zpcap_rmap_call call)
{
	switch (call.kind) {
	case ZPCAP_RMAP_NEW:
		note_map(&call, &call.folio->page, folio_nr_pages(call.folio));
		break;
	case ZPCAP_RMAP_ANON:
	case ZPCAP_RMAP_FILE:
		note_map(&call, call.page, call.nr);
		break;
	case ZPCAP_RMAP_REMOVE:
		note_unmap(call.page, call.nr);
		break;
	case ZPCAP_RMAP_REMOVE_PMD:
		note_unmap(&call.folio->page, HPAGE_PMD_NR);
		break;
	case ZPCAP_RMAP_NOTHING:
		break;
	}
}

/* One hook for all the functions, as each change to ftrace goes through all of the kernel's. */
static void function_called(unsigned long ip, unsigned long caller, struct ftrace_ops *ops,
			    struct ftrace_regs *fregs)
{
	int i;

	for (i = 0; i < ARRAY_SIZE(functions); i++)
		if (ip - functions[i].address < ENTRY_BYTES)
			note_call(functions[i].decode(zpcap_ftrace_arguments(fregs)));
}

/* Being permanent, it is refused while ftrace is off, and would otherwise hear nothing. */
static struct ftrace_ops hook = { .func = function_called, .flags = FTRACE_OPS_FL_PERMANENT };

static int __init attach(void)
{
	int i, err = 0;

	for (i = 0; !err && i < ARRAY_SIZE(functions); i++) {
		functions[i].address = zpcap_symbol_address(functions[i].name);
		err = ftrace_set_filter_ip(&hook, functions[i].address, 0, 0);
	}
	return err ?: register_ftrace_function(&hook);
}

/* Returns the page with a reference, which keeps it in its frame. */
static struct page * __init fault_in(unsigned long address, bool write)
{
	struct page *page;
	int nr = get_user_pages_fast(address, 1, write ? FOLL_WRITE : 0, &page);

	return nr == 1 ? page : ERR_PTR(nr ?: -EFAULT);
}

static int __init touch(unsigned long address, bool write)
{
	struct page *page = fault_in(address, write);

	if (!IS_ERR(page))
		put_page(page);
	return PTR_ERR_OR_ZERO(page);
}

static int __init unmap(const struct page_kind *kind, unsigned long address)
{
	return zpcap_madvise(address, kind->size, MADV_DONTNEED_LOCKED);
}

/* A process that locks all of its memory has had these pages mapped already. */
static int __init prepare(const struct page_kind *kind, unsigned long address)
{
	int err = kind->from_cache ? touch(address, true) : 0;

	/* It may be refused, by prctl() for one. */
	if (kind->size > PAGE_SIZE)
		zpcap_madvise(address, kind->size, MADV_HUGEPAGE);
	err = err ?: unmap(kind, address);
	return err ?: kind->read_first ? touch(address, false) : 0;
}

/* -EOPNOTSUPP, with the reason logged, if a call went unseen. */
static int __init check_at(const struct page_kind *kind, unsigned long address)
{
	const char *unseen = NULL;
	struct page *page;
	int err;

	WRITE_ONCE(watched.pfn, 0);
	WRITE_ONCE(watched.address, address);
	page = fault_in(address, !kind->from_cache);
	if (IS_ERR(page))
		return PTR_ERR(page);
	err = unmap(kind, address);
	if (READ_ONCE(watched.pfn) != page_to_pfn(page))
		unseen = "mapped";
	else if (!err && !READ_ONCE(watched.unmapped))
		unseen = "unmapped";
	put_page(page);
	if (!unseen)
		return err;
	pr_err("unsupported kernel: no probe saw %s being %s\n", kind->name, unseen);
	return -EOPNOTSUPP;
}

static int __init check_kind(const struct page_kind *kind)
{
	unsigned long length = 2 * kind->size - PAGE_SIZE, start, address;
	int err;

	start = vm_mmap(NULL, 0, length, PROT_READ | PROT_WRITE,
			MAP_ANONYMOUS | (kind->shared ? MAP_SHARED : MAP_PRIVATE), 0);
	if (IS_ERR_VALUE(start))
		return start;
	address = ALIGN(start, kind->size);
	err = prepare(kind, address) ?: check_at(kind, address);
	vm_munmap(start, length);
	return err;
}

int __init zpcap_witness_check(void)
{
	int i, err;

	watched.mm = current->mm;
	err = attach();
	if (!err) {
		for (i = 0; !err && i < ARRAY_SIZE(kinds); i++)
			err = check_kind(&kinds[i]);
		unregister_ftrace_function(&hook);
	}
	ftrace_free_filter(&hook);

	/* Ftrace may be switched on later, and until then the accounting says that it is blind. */
	if (err == -EBUSY && zpcap_kernel_is_tested())
		return 0;
	if (err && err != -EOPNOTSUPP)
		pr_err("cannot try the probes (error %d)\n", err);
	return err;
}
