# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For the tests of `zpcapctl apply`. Source it after tap.sh.

CONFIG=$SCRATCH/zpcap.conf
MIB=$((1 << 20))

# configure LINE...: "[name]" is a cgroup under $TEST_CGROUP
configure() {
	printf '%s\n' "${@/#[/[$TEST_CGROUP/}" >"$CONFIG"
}

# has_cap NAME MIB
has_cap() {
	matches "$(zpcapctl stat --json "$TEST_CGROUP/$1" 2>&1)" "\"cap_bytes\": *$(($2 * MIB))[^0-9]"
}

untracked() {
	matches "$(zpcapctl stat "$TEST_CGROUP/$1" 2>&1)" 'not tracked'
}
