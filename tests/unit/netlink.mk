# SPDX-License-Identifier: GPL-2.0

$(OUT)/netlink_test: LDFLAGS += -Wl,--wrap=recvfrom,--wrap=setsockopt
