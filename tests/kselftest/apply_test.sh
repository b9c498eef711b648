#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# zpcapctl apply, run once.
# shellcheck source=tests/kselftest/lib/tap.sh
. "$(dirname "$0")/lib/tap.sh"
# shellcheck source=tests/kselftest/lib/config.sh
. "$(dirname "$0")/lib/config.sh"

module_arm
top=$CGROUP_MOUNT$TEST_CGROUP
cgroup_create pod/web-1 >/dev/null
mkdir -p "$top"/{'pod/web-a\x2db',manual,bare/child,domain/thread}
echo threaded >"$top/domain/thread/cgroup.type"
echo 100M >"$top/pod/memory.max"
zpcapctl set "$TEST_CGROUP/manual" 7M

configure '[pod/web-*]' 'cap = 33%' 'swappiness = 0' '[pod/web-a\x2db]' 'cap = 8M' \
	'[manual]' 'cap = 1G' '[domain/*]' 'cap = 1G'
run zpcapctl apply --check "$CONFIG"
check "--check shows the changes" \
	matches "$status $out" '^0 .*would set [^ ]*/web-1: cap 33M, swappiness 0'
check "--check makes none" untracked pod/web-1

run zpcapctl apply "$CONFIG"
check "apply passes over a threaded cgroup and says what it left" \
	matches "$status $out" '^0 leave [^ ]*/manual: it was set by hand'
check "a percentage is of the nearest memory.max" has_cap pod/web-1 33
check "the last section wins" has_cap 'pod/web-a\x2db' 8
check "a cap set by hand stays" has_cap manual 7
run zpcapctl apply "$CONFIG"
check "a second apply has nothing to do" matches "$status $out" '^0 .*nothing to change$'

configure '[pod/web-1]' 'cap = 64M' 'swapiness = 1'
run zpcapctl apply "$CONFIG"
check "a misspelt key is refused" matches "$status $err" "^2 .*conf:3: .*mean 'swappiness'"
configure '[pod/web-1]' 'cap = 64M' '[bare/child]' 'cache-max = 8M' 'cap = 8M'
run zpcapctl apply "$CONFIG"
check "the module's refusal names the line" matches "$status $err" '^1 .*conf:4: .*memory controller'
configure '[bare/child]' 'cap = 8M' 'total-max = 8M'
run zpcapctl apply "$CONFIG"
check "and so it does for a total limit" matches "$status $err" '^1 .*conf:3: .*add \+memory'
check "no mistake changed a cap" has_cap pod/web-1 33
check "nor dropped one" has_cap 'pod/web-a\x2db' 8

configure '[pod/web-1]' 'cap = 33M' '[absent]' 'cap = 1G'
run setpriv --reuid 65534 --inh-caps +dac_read_search --ambient-caps +dac_read_search \
	zpcapctl apply --check "$CONFIG"
check "a user may check, and sees that a removed key goes" \
	matches "$status $out" '^0 .*web-1: swappiness 0 -> inherit'
run zpcapctl apply "$CONFIG"
check "a section that matches nothing is noted" matches "$status $err" '^0 .*conf:3: no cgroup'
check "a removed section's cap is dropped" untracked 'pod/web-a\x2db'
run zpcapctl apply "$CONFIG"
check "the removed key went" matches "$status $out" '^0 nothing to change$'

on_cleanup 'zpcapctl resume >/dev/null'
zpcapctl pause >/dev/null
configure '[pod/web-1]' 'idle-max = never'
run zpcapctl apply "$CONFIG"
check "never is a value, and a pause outlasts an apply" \
	matches "$status $(zpcapctl stat --json "$TEST_CGROUP/pod/web-1")" \
	'^0 .*"idle_max_never": true.*"paused": true'
run zpcapctl apply "$CONFIG"
check "never needs no second change" matches "$status $out" '^0 nothing to change$'
run zpcapctl unset "$TEST_CGROUP/pod/web-1"
check "unset of a configured cgroup names pause" matches "$status $err" '^0 .*again.*zpcapctl pause'
finish
