// SPDX-License-Identifier: GPL-2.0
/* Turns calls of the kernel's reverse-map functions into calls of the hooks. */

#include "account/hooks.h"
#include "account/rmap.h"
#include "compat/rmap.h"

/* Each handler is left with the cases that its function can give. */
static __always_inline bool dispatch_usual(struct zpcap_rmap_call call)
{
	switch (call.kind) {
	case ZPCAP_RMAP_NEW:
		return zpcap_hook_map_usual(call.folio, call.vma, &call.address);
	case ZPCAP_RMAP_FILE:
		return zpcap_hook_map_usual(call.folio, call.vma, NULL);
	case ZPCAP_RMAP_REMOVE:
		return zpcap_hook_unmap_usual(call.folio);
	default:
		return false;
	}
}

static __always_inline void dispatch(struct zpcap_rmap_call call)
{
	switch (call.kind) {
	case ZPCAP_RMAP_NEW:
		zpcap_hook_map_new(call.folio, call.vma, call.address);
		break;
	case ZPCAP_RMAP_ANON:
		zpcap_hook_map_anon(call.folio, call.page, call.nr, call.vma, call.address);
		break;
	case ZPCAP_RMAP_FILE:
		zpcap_hook_map_file(call.folio, call.page, call.nr, call.vma);
		break;
	case ZPCAP_RMAP_REMOVE:
		zpcap_hook_unmap(call.folio, call.page, call.nr);
		break;
	case ZPCAP_RMAP_REMOVE_PMD:
		zpcap_hook_unmap_pmd(call.folio);
		break;
	case ZPCAP_RMAP_NOTHING:
		break;
	}
}

/* The other cases read the arguments again, so that the usual one reads only its own. */
#define HANDLER(function, type)						\
	static const struct zpcap_target target_##function = {		\
		ZPCAP_VARIANTS(ZPCAP_FUNCTION(function, type))		\
	};								\
	static noinline void unusual_##function(struct pt_regs *regs)	\
	{								\
		dispatch(zpcap_decode_##function(regs));		\
	}								\
	ZPCAP_HANDLER(on_##function)					\
	{								\
		if (!dispatch_usual(zpcap_decode_##function(regs)))	\
			unusual_##function(regs);			\
	}
ZPCAP_RMAP_FUNCTIONS(HANDLER)

#define PROBE(function, type)	ZPCAP_PROBE(&target_##function, on_##function),
struct zpcap_probe zpcap_rmap_probes[] = {
	ZPCAP_RMAP_FUNCTIONS(PROBE)
	{}
};
