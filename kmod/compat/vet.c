// SPDX-License-Identifier: GPL-2.0
/*
 * See vet.h. Most of what zpcap probes or calls is in no installed header, and
 * a distribution may change it in any update, so no compiler has checked it.
 */

#include <linux/kprobes.h>
#include <linux/module.h>
#include <linux/static_call.h>
#include <linux/utsname.h>

#include "compat/btf.h"
#include "compat/features.h"
#include "compat/vet.h"

static bool allow_untested;
module_param(allow_untested, bool, 0444);
MODULE_PARM_DESC(allow_untested, "load on a kernel series that zpcap has not been tested with");

static bool tested;
static struct zpcap_btf *btf;	/* NULL if the kernel has none that can be read */

#define LOOKUP_TYPE	unsigned long (const char *)
DEFINE_STATIC_CALL_NULL(zpcap_kallsyms_lookup_name, LOOKUP_TYPE);

unsigned long zpcap_symbol_address(const char *name)
{
	return static_call(zpcap_kallsyms_lookup_name)(name);
}

/* A kprobe that is never armed still has its symbol looked up. */
static int __init find_lookup(void)
{
	struct kprobe probe = {
		.symbol_name = "kallsyms_lookup_name",
		.flags = KPROBE_FLAG_DISABLED,
	};
	int err = register_kprobe(&probe);

	if (err) {
		pr_err("cannot probe %s (error %d)\n", probe.symbol_name, err);
		return err;
	}
	static_call_update(zpcap_kallsyms_lookup_name, (typeof(LOOKUP_TYPE) *)probe.addr);
	unregister_kprobe(&probe);
	return 0;
}

static const char *skip_filler(const char *text)
{
	for (text = skip_spaces(text); str_has_prefix(text, "const ");)
		text = skip_spaces(text + strlen("const "));
	return text;
}

static bool same_prototype(const char *one, const char *other)
{
	for (;; one++, other++) {
		one = skip_filler(one);
		other = skip_filler(other);
		if (*one != *other || !*one)
			return *one == *other;
	}
}

/* Static functions can share a name, and then all must agree. @found is the first that does not. */
static bool described_as(const struct zpcap_function *function, char found[ZPCAP_PROTOTYPE_LEN])
{
	u32 id = btf ? zpcap_btf_next_function(btf, function->name, 0) : 0;

	found[0] = '\0';
	if (!id && btf && tested)
		pr_notice("this kernel's BTF does not describe %s(), which goes unchecked\n",
			  function->name);
	if (!id)
		return tested;
	for (; id; id = zpcap_btf_next_function(btf, function->name, id)) {
		zpcap_btf_prototype(btf, id, found);
		if (!same_prototype(found, function->prototype))
			return false;
	}
	return true;
}

/*
 * The first of @variants that this kernel has, else NULL with the reason logged.
 * Without BTF, variants that share a name cannot be told apart.
 */
const struct zpcap_function *zpcap_vet(const struct zpcap_function *variants)
{
	const struct zpcap_function *function, *present = NULL;
	char found[ZPCAP_PROTOTYPE_LEN];

	for (function = variants; function->name; function++) {
		if (!zpcap_symbol_address(function->name))
			continue;
		if (described_as(function, found))
			return function;
		present = function;
	}
	if (!present)
		pr_err("unsupported kernel: it has no function %s()\n", variants->name);
	else if (!found[0])
		pr_err("unsupported kernel: its BTF does not describe %s()\n", present->name);
	else
		pr_err("unsupported kernel: %s() has an unknown signature, %s\n", present->name, found);
	return NULL;
}

static int __init check_series(void)
{
	const char *release = init_utsname()->release;
	unsigned int major, minor;
	char series[sizeof(" 4294967295.4294967295 ")];

	if (sscanf(release, "%u.%u", &major, &minor) == 2) {
		snprintf(series, sizeof(series), " %u.%u ", major, minor);
		tested = strstr(ZPCAP_TESTED_SERIES, series);
	}
	if (tested || allow_untested)
		return 0;
	pr_err("Linux %s is untested: to try it, see allow_untested in zpcap(4)\n", release);
	return -EOPNOTSUPP;
}

bool __init zpcap_kernel_is_tested(void)
{
	return tested;
}

static int __init open_btf(void)
{
	unsigned long start = zpcap_symbol_address("__start_BTF");
	unsigned long stop = zpcap_symbol_address("__stop_BTF");
	struct zpcap_btf *opened = ERR_PTR(-ENOENT);

	if (start && stop > start)
		opened = zpcap_btf_open((const u8 *)start, stop - start);
	if (opened == ERR_PTR(-ENOMEM)) {
		pr_err("out of memory for reading the kernel's BTF\n");
		return -ENOMEM;
	}
	if (!IS_ERR(opened)) {
		btf = opened;
		return 0;
	}
	if (tested && start)
		pr_warn("this kernel's BTF cannot be read, so its functions go unchecked\n");
	if (tested)
		return 0;
	pr_err("unsupported kernel: it is untested, and has no readable BTF to check it by\n");
	return -EOPNOTSUPP;
}

int __init zpcap_vet_begin(void)
{
	int err = check_series() ?: find_lookup() ?: open_btf();

	/* Too late for itself, but not for all that depends on its answers. */
	if (!err && !zpcap_vet(ZPCAP_VARIANTS(ZPCAP_FUNCTION(kallsyms_lookup_name, LOOKUP_TYPE))))
		err = -EOPNOTSUPP;
	if (err)
		zpcap_vet_abandon();
	return err;
}

void zpcap_vet_abandon(void)
{
	zpcap_btf_close(btf);
	btf = NULL;
}

int __init zpcap_vet_finish(void)
{
	if (!tested)
		pr_notice("this kernel is untested: run zpcapctl selftest\n");
	zpcap_vet_abandon();
	return 0;
}
