# SPDX-License-Identifier: GPL-2.0

obj-m := zpcap.o
zpcap-y := $(addprefix kmod/, zpcap.o tunable.o caps.o probe.o hooks.o cache.o owner.o group.o \
	control.o mappers.o audit.o settle.o plan.o pool.o pressure.o policy.o scan.o hands.o \
	survey.o evict.o unmap.o writeback.o refault.o idle.o budget.o stats.o netlink.o \
	compat/rmap.o compat/symbols.o)

ccflags-y := -I$(src)/include -I$(src)/kmod -I$(obj)/kmod
ccflags-y += -D'pr_fmt(fmt)=KBUILD_MODNAME ": " fmt'
ccflags-y += -DZPCAP_VERSION='"$(shell cat $(src)/VERSION)"'

# The probes' handlers must not be traced in turn.
CFLAGS_REMOVE_kmod/hooks.o := $(CC_FLAGS_FTRACE)
CFLAGS_REMOVE_kmod/compat/rmap.o := $(CC_FLAGS_FTRACE)

quiet_cmd_detect = DETECT  $@
      cmd_detect = $(CONFIG_SHELL) $< $@ $(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) \
		   $(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS) -DMODULE \
		   -include $(srctree)/include/linux/compiler_types.h

$(obj)/kmod/compat/features.h: $(src)/kmod/compat/detect FORCE
	$(call if_changed,detect)

$(addprefix $(obj)/, $(zpcap-y)): $(obj)/kmod/compat/features.h
targets += kmod/compat/features.h
