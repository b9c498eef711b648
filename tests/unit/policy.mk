# SPDX-License-Identifier: GPL-2.0
# The module's pure functions, unchanged, with shim/ in place of the kernel's headers.

POLICY_TESTS := $(OUT)/policy_test $(OUT)/policy_property_test $(OUT)/score_test $(OUT)/auto_test \
	$(OUT)/stamp_test $(OUT)/guard_test
POLICY := $(addprefix $(OUT)/kmod/, core/policy.o core/guard.o age/score.o age/auto.o)

$(POLICY_TESTS): $(POLICY)
$(POLICY_TESTS:=.o) $(POLICY): INCLUDES = \
	-I$(CURDIR)/shim -I$(TOP)/kmod -I$(TOP)/include -isystem $(HARNESS)

$(POLICY): $(OUT)/kmod/%.o: $(TOP)/kmod/%.c
	@mkdir -p $(@D)
	$(COMPILE)
