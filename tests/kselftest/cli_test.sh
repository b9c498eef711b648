#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# zpcapctl's set, unset, stat, pause, tune and doctor, against the module.
# What is refused before the module is asked is in tests/unit/usage_test.sh.

# shellcheck source=tests/kselftest/lib/tap.sh
. "$(dirname "$0")/lib/tap.sh"
# shellcheck source=tests/kselftest/lib/cli.sh
. "$(dirname "$0")/lib/cli.sh"

MIB=1048576
PARAMETERS=/sys/module/zpcap/parameters
ID=4f2a9c1be07d$(printf '%052d' 0)

web=$(cgroup_create web)
pod=$TEST_CGROUP/pod
unit=$TEST_CGROUP/zpcap\\x2dtest.service
container=$TEST_CGROUP/docker-$ID.scope
mkdir -p "$CGROUP_MOUNT"{"$pod"/{a,b},"$pod-2"/threads,"$unit","$container"}
echo threaded >"$CGROUP_MOUNT$pod-2/threads/cgroup.type"
echo 200M >"$CGROUP_MOUNT$web/memory.max"

as_nobody() {
	# By its descriptor, since the path to it may be closed to others.
	setpriv --reuid 65534 --regid 65534 --clear-groups /proc/self/fd/3 "$@" \
		3<"$(command -v zpcapctl)"
}

on_cgroup_v1() {
	# shellcheck disable=SC2016
	unshare --mount sh -c 'umount -a -l -t cgroup2 && mount -t tmpfs none "$0" &&
		mount -t cgroup -o none,name=zpcap-test none "$0" && exec "$@"' "$CGROUP_MOUNT" "$@"
}

# Real lockdown lasts until a reboot, so this only makes the kernel's file say so.
locked_down() {
	local cover=/sys/kernel/security

	[ -d $cover ] || cover=/sys/kernel
	# shellcheck disable=SC2016
	unshare --mount sh -c 'mount -t tmpfs none "$0" && mkdir -p /sys/kernel/security &&
		echo "none integrity [confidentiality]" >/sys/kernel/security/lockdown &&
		exec "$@"' $cover "$@"
}

settings() {
	local all

	all=$(zpcapctl stat --json) && jq -c '[.cgroups[] | {path, cap_bytes, mode, minperm}]' <<<"$all"
}

completions() {
	# shellcheck source=packaging/zpcapctl.bash
	. "$(dirname "$0")/../../packaging/zpcapctl.bash"
	COMP_WORDS=(zpcapctl "$@") COMP_CWORD=$#
	_zpcapctl zpcapctl "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
	echo "${COMPREPLY[*]}"
}

test_set() {
	local json

	check "with nothing tracked, the bare command says so" prints 'No cgroup' zpcapctl
	zpcapctl set "${web#/}/" 0.5G --mode pressure --swappiness 0 --minperm 10 --maxperm 50 \
		--repage off --cache-max 10% --total-max 90% --idle-max 1.5h
	zpcapctl set "$CGROUP_MOUNT$web" 80%
	echo 100M >"$CGROUP_MOUNT$pod/memory.max"
	zpcapctl set "$pod/*" 50%
	zpcapctl set "$pod-2" 50% --idle-max auto
	zpcapctl set "$pod"
	json=$(zpcapctl stat --json)

	check "options left out keep their values; 80% is of memory.max" holds "$json" "
		.cgroups[] | select(.path == \"$web\") |
		[.id, .cap_bytes, .cache_max_bytes, .mode, .swappiness, .minperm, .maxperm, .repage] ==
		[$(stat -c %i "$CGROUP_MOUNT$web"), 160 * $MIB, 20 * $MIB, \"pressure\", 0, 10, 50, false]"
	check "a total limit and memory.current are shown, or null where there is none" holds "$json" "
		[.cgroups[] | select(.path == (\"$pod/a\", \"$web\")) | .total_max_bytes, .total_bytes] ==
		[null, null, 180 * $MIB, $(<"$CGROUP_MOUNT$web/memory.current")]"
	check "an idle limit is shown in seconds, and as null where there is none" holds "$json" "
		[.cgroups[] | [.idle_max_seconds, .idle_max_auto]] | unique ==
		[[null, false], [120, true], [5400, false]]"
	check "a glob sets each match; a percentage is of an ancestor's limit, else of RAM" \
		holds "$json" "[.cgroups[].cap_bytes][:4] == [null, 50 * $MIB, 50 * $MIB,
		$(awk '/^MemTotal/ { print $2 }' /proc/meminfo) * 512]"
	check "the JSON has every documented field" holds "$json" '
		(["path", "id", "cap_bytes", "resident_bytes", "anon_bytes", "shmem_bytes",
		  "exec_bytes", "file_bytes", "cache_bytes", "pending_bytes", "state", "reason",
		  "over_count", "scanned_pages", "reclaimed_bytes", "refault_pages", "saved_bytes",
		  "swap_bytes", "swap_ram_bytes", "hold_seconds"] -
		 (.cgroups[0] | keys)) +
		(["accounting", "shared_bytes", "missed_probes", "audit_corrections", "scan_cpu_ns",
		  "table_bytes", "saved_bytes"] - (.host | keys)) == []'
	check "nested cgroups make a tree" \
		prints $'\n'"$pod +max .*"$'\n'"\\|-$pod/a +50M .*"$'\n'"\`-$pod/b .*"$'\n'"$pod-2 " \
		env LC_ALL=C zpcapctl stat
	check "completion lists tracked cgroups" test "$(completions unset "$pod/")" = "$pod/a $pod/b"
	check "completion lists a tunable's choices" test "$(completions tune aging = l)" = linear
}

test_refusals() {
	local before

	zpcapctl set "$pod/b" --maxperm 20
	before=$(settings)
	check "a missing cgroup" fails 1 'no such cgroup' zpcapctl set "$web/none" 32M
	check "a file for a cgroup" fails 1 'is a file' zpcapctl set "$web/cgroup.procs" 32M
	check "a glob with no match" fails 1 'no cgroup matches' zpcapctl set "$web/*" 32M
	check "a threaded cgroup" fails 1 threaded zpcapctl set "$pod-2/threads" 32M
	check "a process in the root cgroup" fails 1 'root cgroup' zpcapctl set --pid 2 1T
	check "a missing process" fails 1 'no such process' zpcapctl set --pid 2147483647 32M
	check "a percentage under 1 MiB" fails 2 '0.1% of 200M' zpcapctl set "$web" 0.1%
	check "a cache limit with no memory controller" \
		fails 1 'memory controller' zpcapctl set "$pod/a" --cache-max 8M
	check "a total limit with no memory controller" \
		fails 1 'memory controller: add \+memory' zpcapctl set "$pod/a" --total-max 8M
	check "a total limit on the root" fails 1 'no memory.current' zpcapctl set / --total-max 8G
	check "a glob of which one match is refused" \
		fails 2 "$pod/b: minperm" zpcapctl set "$pod/*" 9M --minperm 30
	check "unset of what is not tracked" fails 1 'not tracked' zpcapctl unset "$web" "$unit"
	check "stat of what is not tracked" fails 1 'not tracked' zpcapctl stat "$unit"
	check "an ordinary user" fails 1 'permission denied.*root' as_nobody set "$web" 32M
	check "another network namespace" fails 1 'network namespace' unshare --net zpcapctl
	check "a cgroup v1 host" fails 1 'uses cgroup v1' on_cgroup_v1 zpcapctl set "$web" 32M
	check "no refusal changed anything" test "$(settings)" = "$before"
	check "an ordinary user may look" prints "$web" as_nobody stat
}

swapped() {
	(($(<"$CGROUP_MOUNT$1/memory.swap.current") >= $2 * MIB))
}

test_workloads() {
	local json

	hold_memory "$container" 16
	zpcapctl set --unit 'zpcap\x2dtest' 64M
	zpcapctl set 8M --container "${ID:0:8}"
	check "--unit and --container find cgroups, and the table names them" \
		prints "$container +8M .* ${ID:0:12}"$'\n.* 64M .* zpcap.x2dtest.service' \
		zpcapctl stat --pid "$holder" "$unit"
	check "the cap that was set takes effect" wait_for 30 swapped "$container" 8

	zpcapctl set --pid "$holder" max
	json=$(zpcapctl stat --json -i 0.1 -c 2 "$container")
	check "an interval gives totals, then changes" holds "[${json//$'\n'/,}]" "
		map(.cgroups | length) == [1, 1] and (map(.cgroups[0]) |
		map(.over_count > 0) == [true, false] and all(.resident_bytes > 4 * $MIB))"
	check "-v shows classes, shares, the scanner and settings" \
		prints 'LOCKED.*COMP% +FILE%.* 100% +0%.*PASSES.*REFAULTED.*SWAPPINESS.*ACCOUNTING' \
		zpcapctl stat -v "$container"
}

test_persist() {
	local file=/etc/zpcap.conf.d/zz-persist.conf

	mkdir -p "${file%/*}"
	mount -t tmpfs none "${file%/*}"
	on_cleanup "umount ${file%/*}"
	zpcapctl set --persist --unit 'zpcap\x2dtest' --swappiness 7
	check "--persist saves what was set by hand, and hands the cgroup to the files" \
		holds "$(zpcapctl stat --json "$unit")" \
		".cgroups[0] | [.cap_bytes, .swappiness, .origin] == [64 * $MIB, 7, \"config\"]"
	zpcapctl unset --persist --unit 'zpcap\x2dtest'
	check "unset --persist removes the limits" fails 1 'not tracked' zpcapctl stat "$unit"
}

test_doctor() {
	echo 40M >"$CGROUP_MOUNT$pod/memory.high"
	check "doctor passes, and finds a cap above an ancestor's memory.high" \
		prints "ok +probes +firing.*warn +caps +$pod/a: [^:]*memory.high of $pod is 40M.*remedy" \
		zpcapctl doctor

	check "doctor warns of lockdown" \
		prints 'warn +lockdown +confidentiality.*remedy' locked_down zpcapctl doctor

	# Newer kernels refuse to switch ftrace off.
	local probes=/proc/sys/kernel/ftrace_enabled remedy='sysctl kernel.ftrace_enabled=1'
	{ echo 0 >$probes; } 2>/dev/null || probes=/sys/kernel/debug/kprobes/enabled remedy="echo 1 >$probes"
	on_cleanup "echo 1 >$probes"
	echo 0 >$probes
	run zpcapctl doctor
	echo 1 >$probes
	check "doctor fails on silenced probes" matches "$status $out" "^1 .*FAIL +probes.*remedy: $remedy"
}

test_idle_limit() {
	local slice child

	slice=$(cgroup_create idle) child=$(cgroup_create idle/child)
	zpcapctl set "$slice" --idle-max 1h
	run zpcapctl set "$child" --idle-max off
	check "off on a child warns of the ancestor's limit" matches "$status $err" '^0 .*--idle-max never'
	check "stat shows that limit and its source" prints "1h from $slice" zpcapctl stat "$child"
	check "the bare command leads with it" prints "LIMITS +SAVED.*$slice +idle 1h .*\\(idle 1h\\)" zpcapctl
	zpcapctl set "$child" --idle-max never
	check "never exempts the child" holds "$(zpcapctl stat --json "$child")" "
		.cgroups[0] | [.idle_max_never, .idle_max_seconds, .idle_limit_seconds, .idle_limit_path] ==
		[true, null, null, \"$child\"]"

	echo 0 >"$CGROUP_MOUNT$slice/memory.swap.max"
	run zpcapctl set "$child" --idle-max 1h
	check "set warns at once of an ancestor's memory.swap.max" \
		matches "$status $err" "^0 .*no-swap.*memory.swap.max is 0 in $slice;"
	check "and JSON has the reason" \
		holds "$(zpcapctl stat --json "$child")" '.cgroups[0].idle_reason == "no-swap"'
	zpcapctl unset "$child" "$slice"
}

unpaused() {
	[[ $(zpcapctl stat --json) == *'"paused": false'* ]]
}

test_pause() {
	on_cleanup 'zpcapctl resume >/dev/null 2>&1'
	check "pause by an ordinary user" fails 1 'permission denied' as_nobody pause
	zpcapctl pause --for 1h >/dev/null
	check "a timed pause shows what is left" holds "$(zpcapctl stat --json)" \
		'.host | .paused and .pause_left_seconds > 3000 and .pause_left_seconds <= 3600'
	check "the bare command shows it" prints 'paused for .* left' zpcapctl
	check "resume ends it" prints 'has resumed' zpcapctl resume
	check "and it is gone" unpaused
	zpcapctl pause --for 1s >/dev/null
	check "a timed pause ends by itself" wait_for 20 unpaused
}

test_unset() {
	zpcapctl unset "$TEST_CGROUP/*" "$pod/a"
	check "unset takes globs and several cgroups" \
		holds "$(zpcapctl stat --json)" "[.cgroups[].path] == [\"$pod/b\"]"
}

# The real modprobe, on this build if there is one.
modprobe_zpcap() {
	local modules

	[ -n "${ZPCAP_KO:-}" ] || { modprobe zpcap; return; }
	modules=$SCRATCH/lib/modules/$(uname -r)
	mkdir -p "$modules" && ln -s "$ZPCAP_KO" "$modules" &&
		depmod -b "$SCRATCH" 2>/dev/null && modprobe -d "$SCRATCH" zpcap
}

test_tune() {
	mkdir -p /etc/modprobe.d
	mount -t tmpfs none /etc/modprobe.d
	on_cleanup 'umount /etc/modprobe.d; rmmod zpcap; module_load'

	zpcapctl tune gap-ms=250 aging=LINEAR --persist
	check "an unknown tunable" fails 2 'no such tunable' zpcapctl tune gap_ms=20 gaps=1
	check "a value out of range" fails 2 'gap_ms: .* 10 to 60000' zpcapctl tune gap_ms=9
	check "a wrong choice" fails 2 'aging: .*clock\|linear' zpcapctl tune 'aging=clock x=1'
	check "a load-only tunable" fails 2 'add --persist' zpcapctl tune gap_ms=20 scanners=2
	check "tune by an ordinary user" fails 1 'permission denied' as_nobody tune gap_ms=20
	check "only the good values reached the module" \
		test "$(<$PARAMETERS/gap_ms) $(<$PARAMETERS/aging)" = "250 linear"
	run zpcapctl tune --persist scanners=2 aging=default
	check "a load-only tunable can be kept for the next load" \
		matches "$status $err" '^0 .*next loaded'

	rmmod zpcap
	check "no module" fails 1 'not loaded.*modprobe' zpcapctl set "$web" 32M
	run zpcapctl doctor
	check "doctor fails with no module" matches "$status $out" '^1 .*FAIL +module .*not loaded'
	zpcapctl metrics -o "$SCRATCH/zpcap.prom" 2>/dev/null
	check "the metrics file says so too" matches "$? $(<"$SCRATCH/zpcap.prom")" '^1 .*zpcap_up 0$'

	modprobe_zpcap
	echo 300 >$PARAMETERS/gap_ms
	check "tune lists current, default, persisted boot value, range and unit" \
		prints $'\ngap_ms +300 +500 +250 +10 +60000 +ms ' zpcapctl tune
	check "persisted values add up, and 'default' drops one" \
		holds "$(zpcapctl tune --json aging scanners)" \
		'.tunables | length == 2 and .[0].boot == "2" and .[1].boot == .[1].default'
}

test_set
test_refusals
test_workloads
test_persist
test_idle_limit
test_pause
test_doctor
test_unset
test_tune
finish
