# SPDX-License-Identifier: GPL-2.0
# The module's policy.c, unchanged, with shim/ in place of the kernel's headers.

POLICY_TESTS := $(OUT)/policy_test $(OUT)/policy_property_test

$(POLICY_TESTS): $(OUT)/kmod/policy.o
$(POLICY_TESTS:=.o) $(OUT)/kmod/policy.o: INCLUDES = \
	-I$(CURDIR)/shim -I$(TOP)/kmod -I$(TOP)/include -isystem $(HARNESS)

$(OUT)/kmod/policy.o: $(TOP)/kmod/reclaim/policy.c
	@mkdir -p $(@D)
	$(COMPILE)
