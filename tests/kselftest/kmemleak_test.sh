#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Unloads the module, and looks for memory that anything since boot has lost.
# Needs the debug kernel with kmemleak=on.
# shellcheck source=tests/kselftest/lib/check.sh
. "$(dirname "$0")/lib/check.sh"

KMEMLEAK=/sys/kernel/debug/kmemleak

# An object is reported once it is 5 s old, and unchanged since an earlier scan.
scan() {
	echo scan >$KMEMLEAK && sleep 6 && echo scan >$KMEMLEAK
}

nothing_reported() {
	local report

	report=$(head -n 200 $KMEMLEAK) && [ -z "$report" ] && return
	note "$report"
	return 1
}

# Lockdep switches itself off quietly when its tables fill up.
lockdep_is_on() {
	grep -Eq '^ *debug_locks: +1$' /proc/lockdep_stats
}

check "the module unloads" rmmod zpcap
check "kmemleak scans" scan
check "no memory is lost" nothing_reported
check "lockdep watched to the end" lockdep_is_on
finish
