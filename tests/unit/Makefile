# SPDX-License-Identifier: GPL-2.0
#
# Tests that need no module, and are safe on any host. Each *_test.c is built
# with sanitizers into build/unit/, and may call any part of zpcapctl.
# `make run` runs them and each *_test.sh. $ZPCAP_SEED varies the random cases.
#
# A test that needs more sources or flags says so in its own *.mk.

TOP	:= $(abspath ../..)
OUT	:= $(TOP)/build/unit
TOOL	:= $(TOP)/tools/zpcapctl
HARNESS	?= $(shell $(TOP)/scripts/fetch-kernel source)/tools/testing/selftests
HARNESS	:= $(HARNESS)
include $(TOOL)/flags.mk

CFLAGS	?= -O1 -g
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
INCLUDES = -isystem $(HARNESS)
COMPILE	= $(CC) -I$(CURDIR)/harness $(INCLUDES) $(TOOL_CPPFLAGS) $(CPPFLAGS) -Wall -Werror $(CFLAGS) \
	$(SANITIZE) -MMD -MP -c -o $@ $<

PROGRAMS := $(patsubst %.c,$(OUT)/%,$(wildcard *_test.c))
SCRIPTS	:= $(addprefix ./,$(wildcard *_test.sh))
# bpf.c needs a generated skeleton, and a kernel to load it into.
LIBRARY	:= $(patsubst $(TOOL)/%.c,$(OUT)/zpcapctl/%.o, \
	$(filter-out %/bpf.c,$(wildcard $(TOOL)/*/*.c)))

.PHONY: all run cppflags clean
.SECONDARY:

all: $(PROGRAMS)

run: all
	@$(MAKE) -s -C $(TOOL)
	@failed=; for test in $(PROGRAMS) $(SCRIPTS); do \
		echo "# $${test##*/}"; $$test || failed="$$failed $${test##*/}"; \
	done; [ -z "$$failed" ] || { echo "# failed:$$failed"; exit 1; }

cppflags:
	@echo $(INCLUDES) $(TOOL_CPPFLAGS)

$(OUT)/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE)

$(OUT)/zpcapctl/%.o: $(TOOL)/%.c
	@mkdir -p $(@D)
	$(COMPILE)

$(OUT)/libzpcapctl.a: $(LIBRARY)
	rm -f $@
	$(AR) rcs $@ $^

$(OUT)/%_test: $(OUT)/%_test.o $(OUT)/libzpcapctl.a
	$(CC) $(CFLAGS) $(SANITIZE) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) \
		$(TOOL_LIBS) -lm $(LDLIBS)

clean:
	rm -rf $(OUT)

-include $(wildcard *.mk $(OUT)/*.d $(OUT)/*/*.d $(OUT)/*/*/*.d)
