# SPDX-License-Identifier: GPL-2.0

$(OUT)/dashboard_test: | prometheus

.PHONY: prometheus
prometheus:
	@$(TOP)/scripts/need prometheus
