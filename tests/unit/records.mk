# SPDX-License-Identifier: GPL-2.0

$(OUT)/records_test: LDFLAGS += -Wl,--wrap=now_ns,--wrap=sleep_until
