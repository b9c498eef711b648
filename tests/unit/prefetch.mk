# SPDX-License-Identifier: GPL-2.0

$(OUT)/prefetch_test: LDFLAGS += -Wl,--wrap=process_madvise,--wrap=process_vm_readv
