# SPDX-License-Identifier: GPL-2.0
# What zpcapctl's sources need, here and in the unit tests. Set TOP first.

PKG_CONFIG	?= pkg-config
TOOL_PACKAGES	:= libmnl smartcols libbpf ncursesw jansson sqlite3

TOOL_CPPFLAGS	:= -D_GNU_SOURCE -DZPCAP_VERSION='"$(file <$(TOP)/VERSION)"' -I$(TOP)/include \
	-I$(TOP)/tools/zpcapctl $(shell $(PKG_CONFIG) --cflags $(TOOL_PACKAGES))
TOOL_WARNINGS	:= -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter
TOOL_LIBS	:= $(shell $(PKG_CONFIG) --libs $(TOOL_PACKAGES))
