# SPDX-License-Identifier: GPL-2.0

TOP	:= $(abspath ../..)
OUT	:= $(TOP)/build/zpcapctl
include flags.mk

CFLAGS	?= -O2 -g
CLANG	?= clang
BPFTOOL	?= $(or $(shell command -v bpftool),/usr/sbin/bpftool)
TOOL_CPPFLAGS += -isystem $(OUT)
OBJECTS	:= $(patsubst %.c,$(OUT)/%.o,$(wildcard *.c */*.c))

.PHONY: all cppflags clean
.DELETE_ON_ERROR:

all: zpcapctl

zpcapctl: $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(TOOL_LIBS) $(LDLIBS)

$(OUT)/%.o: %.c $(TOP)/VERSION
	@mkdir -p $(@D)
	$(CC) $(TOOL_CPPFLAGS) $(CPPFLAGS) $(TOOL_WARNINGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(OUT)/cmd/bpf.o: $(OUT)/zpcap.skel.h

# The host's multiarch directory is for <asm/types.h>, which has no BPF edition.
$(OUT)/zpcap.bpf.o: $(TOP)/bpf/zpcap.bpf.c $(TOP)/include/uapi/zpcap.h | $(OUT)
	$(CLANG) -target bpf -O2 -g -Wall -I$(TOP)/include -ffile-prefix-map=$(TOP)=. \
		-idirafter /usr/include/$(shell $(CC) -print-multiarch) -c -o $@ $<

# Linking leaves out DWARF, and keeps the BTF that gives bpftool the fields' names.
$(OUT)/zpcap.skel.h: $(OUT)/zpcap.bpf.o
	$(BPFTOOL) gen object $(OUT)/zpcap.linked.o $<
	echo '/* NOLINTBEGIN: generated */' >$@
	$(BPFTOOL) gen skeleton $(OUT)/zpcap.linked.o name zpcap_bpf >>$@
	echo '/* NOLINTEND */' >>$@

$(OUT):
	mkdir -p $@

cppflags: $(OUT)/zpcap.skel.h
	@echo $(TOOL_CPPFLAGS)

clean:
	rm -rf zpcapctl $(OUT)

-include $(OBJECTS:.o=.d)
