# SPDX-License-Identifier: GPL-2.0

$(OUT)/names_test: LDFLAGS += -Wl,--wrap=cgroup_maker,--wrap=podman_read
