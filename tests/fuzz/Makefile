# SPDX-License-Identifier: GPL-2.0
#
# Each *_fuzz.c is built with libFuzzer and sanitizers into build/fuzz/. tests/fuzz/run runs them.

TOP	:= $(abspath ../..)
OUT	:= $(TOP)/build/fuzz
TOOL	:= $(TOP)/tools/zpcapctl
include $(TOOL)/flags.mk

CLANG	?= clang
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all
INCLUDES = -I$(TOP)/tests/unit $(TOOL_CPPFLAGS)
COMPILE	= $(CLANG) $(INCLUDES) -Wall -Werror -O1 -g -fsanitize=fuzzer-no-link $(SANITIZE) \
	-MMD -MP -c -o $@ $<

PROGRAMS := $(patsubst %.c,$(OUT)/%,$(wildcard *_fuzz.c))
LIBRARY	:= $(patsubst $(TOOL)/%.c,$(OUT)/zpcapctl/%.o, \
	$(wildcard $(addsuffix /*.c,$(addprefix $(TOOL)/,config engine lib))))
# Seeds that are not text are made from text.
MADE_SEEDS := $(patsubst %.hex,$(OUT)/%,$(wildcard seeds/*/*.hex)) $(OUT)/seeds/btf/prototypes

.PHONY: all
.SECONDARY:
.DELETE_ON_ERROR:

all: $(PROGRAMS) $(MADE_SEEDS)

$(OUT)/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE)

$(OUT)/zpcapctl/%.o: $(TOOL)/%.c
	@mkdir -p $(@D)
	$(COMPILE)

$(OUT)/libzpcapctl.a: $(LIBRARY)
	rm -f $@
	$(AR) rcs $@ $^

$(OUT)/%_fuzz: $(OUT)/%_fuzz.o $(OUT)/libzpcapctl.a
	$(CLANG) -fsanitize=fuzzer $(SANITIZE) $(WRAP) -o $@ $(filter %.o,$^) $(filter %.a,$^) \
		$(TOOL_LIBS)

$(OUT)/netlink_fuzz: WRAP = -Wl,--wrap=recvfrom,--wrap=setsockopt
$(OUT)/records_fuzz: WRAP = -Wl,--wrap=sleep_until

# The module's reader, unchanged, with shim/ in place of the kernel's headers.
$(OUT)/btf_fuzz: $(OUT)/btf.o
$(OUT)/btf_fuzz.o $(OUT)/btf.o: INCLUDES = -I$(CURDIR)/shim -I$(TOP)/tests/unit/shim -I$(TOP)/kmod
# Both of the module's architectures load from any address.
$(OUT)/btf.o: SANITIZE += -fno-sanitize=alignment
$(OUT)/btf.o: $(TOP)/kmod/compat/btf.c
	@mkdir -p $(@D)
	$(COMPILE)

$(OUT)/seeds/%: seeds/%.hex
	@mkdir -p $(@D)
	sed 's/#.*//' $< | tr -d ' \t\n' | tr a-f A-F | basenc --base16 -d >$@

$(OUT)/seeds/btf/prototypes: seeds/btf/prototypes.c
	@mkdir -p $(@D)
	$(CLANG) -target bpf -O2 -g -c -o $(OUT)/prototypes.o $<
	llvm-objcopy --dump-section .BTF=$@ $(OUT)/prototypes.o

-include $(wildcard $(OUT)/*.d $(OUT)/*/*/*.d)
