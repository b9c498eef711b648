#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The Prometheus alert rules, on made-up series.
cd "$(dirname "$0")/../.." || exit
scripts/need prometheus || exit
# shellcheck source=tests/kselftest/lib/check.sh
. tests/kselftest/lib/check.sh
# shellcheck source=tests/kselftest/lib/cli.sh
. tests/kselftest/lib/cli.sh

check "the rules are valid" prints SUCCESS promtool check rules packaging/prometheus/zpcap.rules.yml
check "each alert fires when it should, and only then" \
	prints SUCCESS promtool test rules tests/unit/alerts_test.yml
finish
