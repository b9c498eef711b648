# SPDX-License-Identifier: GPL-2.0

$(OUT)/tenant_test: LDFLAGS += -Wl,--wrap=stat
