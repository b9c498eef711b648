# SPDX-License-Identifier: GPL-2.0

$(OUT)/service_test: LDFLAGS += -Wl,--wrap=inotify_init1
