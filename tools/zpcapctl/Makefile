# SPDX-License-Identifier: GPL-2.0

TOP	:= ../..
OUT	:= $(TOP)/build/zpcapctl
include flags.mk

CFLAGS	?= -O2 -g
OBJECTS	:= $(patsubst %.c,$(OUT)/%.o,$(wildcard *.c))

.PHONY: all cppflags clean
.DELETE_ON_ERROR:

all: zpcapctl

zpcapctl: $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(TOOL_LIBS) $(LDLIBS)

$(OUT)/%.o: %.c $(TOP)/VERSION | $(OUT)
	$(CC) $(TOOL_CPPFLAGS) $(CPPFLAGS) $(TOOL_WARNINGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(OUT):
	mkdir -p $@

cppflags:
	@echo $(TOOL_CPPFLAGS)

clean:
	rm -rf zpcapctl $(OUT)

-include $(OBJECTS:.o=.d)
