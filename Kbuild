# SPDX-License-Identifier: GPL-2.0

obj-m := zpcap.o

# A line for each layer. Each calls only those below it.
objects := zpcap.o
objects += $(addprefix control/, netlink.o caps.o planner.o track.o untracked.o state.o \
	message.o stats.o savings.o parameter.o)
objects += scan.o
objects += $(addprefix plan/, plan.o awake.o total.o share.o idle.o request.o observe.o passes.o)
objects += $(addprefix clock/, clock.o hands.o cursor.o cold.o compress.o take.o)
objects += $(addprefix evict/, batch.o evict.o split.o pageout.o queue.o shrink.o)
objects += $(addprefix age/, watch.o by_table.o table_count.o table_rank.o table_look.o \
	by_frame.o sweep.o sample.o ages.o limit.o neighbours.o survey.o finding.o huge.o auto.o \
	score.o)
objects += $(addprefix account/, audit.o reap.o search.o settle.o arming.o rmap.o hooks.o \
	exits.o tables.o moves.o cache.o refault.o zeroes.o mappers.o owed.o probe.o witness.o)
objects += owner.o trace.o $(addprefix core/, group.o counts.o pool.o index.o memcg.o swap.o \
	policy.o guard.o pressure.o pause.o scanners.o budget.o cpus.o tunable.o)
objects += $(addprefix compat/, young.o symbols.o throttle.o probed.o vet.o btf.o)
zpcap-y := $(addprefix kmod/, $(objects))

ccflags-y := -I$(src)/include -I$(src)/kmod -I$(obj)/kmod
ccflags-y += -D'pr_fmt(fmt)=KBUILD_MODNAME ": " fmt'
ccflags-y += -DZPCAP_VERSION='"$(shell cat $(src)/VERSION)"'

# The probes' handlers must not be traced in turn.
CFLAGS_REMOVE_kmod/account/hooks.o := $(CC_FLAGS_FTRACE)
CFLAGS_REMOVE_kmod/account/rmap.o := $(CC_FLAGS_FTRACE)
CFLAGS_REMOVE_kmod/account/witness.o := $(CC_FLAGS_FTRACE)

quiet_cmd_detect = DETECT  $@
      cmd_detect = bash $< $@ '$(ALLOW_UNTESTED)' $(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) \
		   $(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS) -DMODULE -I$(src)/kmod -I$(obj)/kmod \
		   -include $(srctree)/include/linux/compiler_types.h

$(obj)/kmod/compat/features.h: $(addprefix $(src)/kmod/compat/, detect configuration.in \
				bound.h rmap.h) FORCE
	$(call if_changed,detect)

$(addprefix $(obj)/, $(zpcap-y)): $(obj)/kmod/compat/features.h
targets += kmod/compat/features.h
