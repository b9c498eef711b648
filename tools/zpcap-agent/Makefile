# SPDX-License-Identifier: GPL-2.0
#
# Only the image has this program, so that the packages need no HTTP library.

TOP	:= $(abspath ../..)
OUT	:= $(TOP)/build/zpcap-agent
TOOL	:= $(TOP)/tools/zpcapctl
include $(TOOL)/flags.mk

CFLAGS	?= -O2 -g -D_FORTIFY_SOURCE=2 -fstack-protector-strong
PACKAGES := libcurl libmicrohttpd jansson
SHARED	:= $(addprefix lib/, error.c file.c file_version.c root.c text.c util.c)
OBJECTS	:= $(patsubst %.c,$(OUT)/%.o,$(wildcard *.c) $(SHARED))
vpath %.c $(TOOL)

.PHONY: all clean
.DELETE_ON_ERROR:

all: $(OUT)/zpcap-agent

$(OUT)/zpcap-agent: $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,-z,relro,-z,now -o $@ $^ \
		$(shell $(PKG_CONFIG) --libs $(PACKAGES)) $(LDLIBS)

$(OUT)/%.o: %.c $(TOP)/VERSION
	@mkdir -p $(@D)
	$(CC) $(TOOL_CPPFLAGS) $(shell $(PKG_CONFIG) --cflags $(PACKAGES)) $(CPPFLAGS) \
		$(TOOL_WARNINGS) $(CFLAGS) -MMD -MP -c -o $@ $<

clean:
	rm -rf $(OUT)

-include $(OBJECTS:.o=.d)
