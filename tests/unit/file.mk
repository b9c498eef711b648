# SPDX-License-Identifier: GPL-2.0

$(OUT)/file_test: LDFLAGS += -Wl,--wrap=mount
