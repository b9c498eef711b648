#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# zpcapctl savings: a trial takes nothing and leaves nothing tracked, and a saving is reported.

# shellcheck source=tests/kselftest/lib/tap.sh
. "$(dirname "$0")/lib/tap.sh"
# shellcheck source=tests/kselftest/lib/cli.sh
. "$(dirname "$0")/lib/cli.sh"

MIB=1048576
CPU_PCT=/sys/module/zpcap/parameters/watch_cpu_pct

idle=$(cgroup_create idle.service)
ruled=$(cgroup_create ruled.service)
row=".cgroups[] | select(.path == \"$idle\")"

tracked() {
	zpcapctl stat --json | jq -c '[.cgroups[] | [.path, .origin]]'
}

watched_for() {
	[[ $(zpcapctl stat --json "$idle" 2>&1) =~ \"watched_seconds\":\ ([0-9]+) ]] &&
		((BASH_REMATCH[1] >= $1))
}

in_swap() {
	cat "$CGROUP_MOUNT$idle/memory.swap.current"
}

swapped() {
	(($(in_swap) >= 16 * MIB))
}

start_trial() {
	zpcapctl savings --for 1h --json >"$SCRATCH/trial" &
	trial=$!
	on_cleanup "kill $trial 2>/dev/null"
}

stop_trial() {
	kill "$trial" && wait "$trial"
}

test_trial() {
	local before

	before=$(tracked)
	start_trial
	sleep 20
	check "a trial tracks a service" wait_for 60 watched_for 15
	check "a signal ends it with a report" stop_trial
	check "which finds the idle memory" holds "$(<"$SCRATCH/trial")" "
		.trial and ($row | .would_save_bytes / $MIB | . > 14 and . < 20)"
	check "it took nothing" test "$(in_swap)" = 0
	check "and leaves tracked only what was" test "$(tracked)" = "$before"
	check "a trial ends by itself" prints 'took nothing' zpcapctl savings --for 1
	check "and that leaves nothing either" test "$(tracked)" = "$before"
}

test_rule() {
	printf '[%s]\ncap = 64M\n' "$ruled" >"$SCRATCH/conf"
	start_trial
	wait_for 90 watched_for 1
	check "a rule is applied during a trial, which goes on" \
		prints "^change $ruled: cap max -> 64M\$" zpcapctl apply "$SCRATCH/conf"
	stop_trial
	check "and it outlasts the trial" prints "$ruled +64M" zpcapctl stat "$ruled"
}

# The guest swaps to a disk, so all that is in swap is saved.
saving_is_swap() {
	[ "$(zpcapctl savings --for 0.1 --json |
		jq "(.trial | not) and ($row | .saved_bytes / $(in_swap) | . > 0.9 and . < 1.15)")" = true ]
}

test_report() {
	zpcapctl set "$idle" --idle-max 2s
	check "an idle limit then takes that memory" wait_for 60 swapped
	check "the saving is what is in swap" wait_for 30 saving_is_swap
	check "the bare command leads with it" \
		prints "^Limits are in force on 2 cgroups, and save 1[5-9].*$idle +idle 2s +1[5-9]" zpcapctl
}

on_cleanup "echo $(<$CPU_PCT) >$CPU_PCT"
echo 100 >$CPU_PCT
module_arm
hold_memory "$idle" 16
hold_memory "$ruled" 1
test_trial
test_rule
test_report
finish
