# SPDX-License-Identifier: GPL-2.0

$(OUT)/chart_test: LDFLAGS += -Wl,--wrap=getxattr,--wrap=setxattr,--wrap=removexattr
