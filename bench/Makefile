# SPDX-License-Identifier: GPL-2.0
#
# Builds the benchmark's load generators, and the replay of page traces, into build/bench/bin/.

TOP	:= $(abspath ..)
OUT	:= $(TOP)/build/bench/bin
LIB	:= $(TOP)/tests/kselftest/lib

CFLAGS	?= -O2 -g
CFLAGS	+= -Wall -Wextra -Werror -Wno-unused-parameter
CPPFLAGS += -D_GNU_SOURCE -I$(LIB)

all: $(addprefix $(OUT)/,stream mapcost sqlite redis pattern warm charge scatter replay ask)

$(OUT)/sqlite: LDLIBS += -lsqlite3
$(OUT)/redis: LDLIBS += -lhiredis

$(OUT)/%: load/%.c load/load.c load/load.h $(LIB)/util.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^) $(LDLIBS) -lm

# With the module's own rule, and the unit tests' stand-ins for the kernel's headers.
$(OUT)/replay: $(wildcard replay/*.[ch] $(TOP)/kmod/age/score.[ch]) $(LIB)/util.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) -I$(TOP)/kmod -I$(TOP)/tests/unit/shim $(CFLAGS) $(LDFLAGS) -o $@ \
		$(filter %.c,$^) -lsqlite3 -lm

.PHONY: all
