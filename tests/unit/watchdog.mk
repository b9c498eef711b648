# SPDX-License-Identifier: GPL-2.0

$(OUT)/watchdog_test: $(OUT)/kselftest/watchdog.o $(OUT)/kselftest/util.o

$(OUT)/kselftest/%.o: $(TOP)/tests/kselftest/lib/%.c
	@mkdir -p $(@D)
	$(COMPILE)
