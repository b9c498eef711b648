# SPDX-License-Identifier: GPL-2.0

OUT	:= $(abspath ../..)/build/kubernetes/tenant
CFLAGS	?= -O2

$(OUT)/tenant: tenant.c
	@mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE -Wall -Wextra -Werror $(CFLAGS) -static -s -o $@ $<
