# SPDX-License-Identifier: GPL-2.0
#
# Builds every *_test.c into build/kselftest/. `make run` runs the programs on
# this machine's own kernel, as root: see docs/testing.md first.

TOP	:= $(abspath ../..)
OUT	:= $(TOP)/build/kselftest
HARNESS	?= $(shell $(TOP)/scripts/fetch-kernel source)/tools/testing/selftests
HARNESS	:= $(HARNESS)
POSTGRES_BIN ?= $(lastword $(sort $(wildcard /usr/lib/postgresql/*/bin)))

CFLAGS	?= -O2 -g
CFLAGS	+= -Wall -Wextra -Werror -Wno-unused-parameter -Wno-sign-compare \
	   -Wno-missing-field-initializers -pthread
CPPFLAGS += -D_GNU_SOURCE -I$(TOP)/include -I$(TOP)/include/uapi -isystem $(HARNESS)
CPPFLAGS += -DPOSTGRES_BIN=\"$(POSTGRES_BIN)\"
LDLIBS	+= -lmnl -lm

PROGRAMS := $(patsubst %.c,$(OUT)/%,$(wildcard *_test.c))
LIBRARY	:= $(patsubst %.c,$(OUT)/%.o,$(wildcard lib/*.c))

.PHONY: all run clean
.SECONDARY:

all: $(PROGRAMS) $(if $(wildcard $(POSTGRES_BIN)/initdb),$(OUT)/postgres.tar)

run: all
	./run-suite

$(OUT)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(OUT)/libtest.a: $(LIBRARY)
	rm -f $@
	$(AR) rcs $@ $^

$(OUT)/%_test: $(OUT)/%_test.o $(OUT)/libtest.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

$(OUT)/postgres.tar: make-cluster
	@mkdir -p $(@D)
	./make-cluster $(POSTGRES_BIN) $@

clean:
	rm -rf $(OUT)

-include $(LIBRARY:.o=.d) $(PROGRAMS:=.d)
