#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# zpcapctl selftest. The arguments name the parts to run: quick, whole, hosts, signals, broken.
# shellcheck source=tests/kselftest/lib/tap.sh
. "$(dirname "$0")/lib/tap.sh"
# shellcheck source=tests/kselftest/lib/cli.sh
. "$(dirname "$0")/lib/cli.sh"

own=$CGROUP_MOUNT/zpcap-selftest
thp=/sys/kernel/mm/transparent_hugepage/enabled
mkdir "$SCRATCH/files"

# selftest [CHECK...]: as run, and sets $took
selftest() {
	local began=$SECONDS

	run zpcapctl selftest --dir "$SCRATCH/files" "$@"
	took=$((SECONDS - began))
}

# ended STATUS REGEX...
ended() {
	local regex

	for regex in "${@:2}"; do
		[[ $status == "$1" && $out$err =~ $regex ]] || ! note "status $status: $out$err" || return
	done
}

nothing_left() {
	[[ ! -e $own && -z $(ls -A "$SCRATCH/files") && $(zpcapctl stat --json) != *zpcap-selftest* ]]
}

settings() {
	grep -r . /sys/module/zpcap/parameters /proc/sys/vm/swappiness $thp \
		$CGROUP_MOUNT/cgroup.subtree_control
	find $CGROUP_MOUNT -type d
	zpcapctl stat --json | grep -Eo '"(path|cap_bytes|swappiness)": [^,]*'
}

# Starts one as $tester, and returns once it has a child in a cgroup. A script's jobs ignore SIGINT.
start() {
	env --default-signal zpcapctl selftest --dir "$SCRATCH/files" "$@" >"$SCRATCH/output" 2>&1 &
	tester=$!
	wait_for 20 grep -qs . $own/fork/cgroup.procs
}

# sabotaged PARAMETER [CHECK...]
sabotaged() {
	status=none
	insmod "${ZPCAP_KO%/*}/meddler/saboteur.ko" "$1" || return
	selftest "${@:2}"
	rmmod saboteur
}

# probed REGEX: the function that has one of zpcap's kprobes
probed() {
	grep -Eo -m 1 "\\b($1)\\b" /sys/kernel/debug/kprobes/list
}

# Nothing is tracked yet, as after a first load.
part_quick() {
	selftest counts
	check "the counts pass" ended 0 'ok +counts ' '1 passed, 0 failed'
	check "the report names the kernel, the versions and the parameters" \
		ended 0 "kernel +$(uname -r | tr + .) " 'zpcapctl [0-9.]+, module [0-9]' 'gap_ms=500'
	check "nothing is left" nothing_left
	check "a user is refused" fails 1 'as root' setpriv --reuid 65534 zpcapctl selftest
	check "an unknown check is refused" fails 2 "unknown check 'all'" zpcapctl selftest all
	check "a file is no directory" fails 2 'not a directory' zpcapctl selftest --dir /dev/null
}

part_whole() {
	local neighbour before

	neighbour=$(cgroup_create neighbour)
	hold_memory "$neighbour" 8
	zpcapctl set "$neighbour" 10M
	before=$(settings)
	selftest
	note "$out"
	check "every check passes" ended 0 '9 passed, 0 failed, 0 unfinished, 0 skipped'
	check "in under 30 s" test "$took" -lt 30
	check "nothing is left" nothing_left
	check "no setting, cgroup or limit has changed" test "$(settings)" = "$before"
	check "a neighbour near its cap has lost no page" grep -q 'VmSwap:\s*0 kB' "/proc/$holder/status"
	cgroup_remove "$neighbour"
}

part_hosts() {
	local was

	module_arm
	cgroup_remove "$TEST_CGROUP"
	swapoff "$ZPCAP_SWAP"
	echo -memory >$CGROUP_MOUNT/cgroup.subtree_control
	selftest
	check "with no swap and no memory controller, what can run passes" \
		ended 0 'skip +anon ' 'skip +shmem ' '7 passed, 0 failed'
	check "the controller stays off" test -z "$(<$CGROUP_MOUNT/cgroup.subtree_control)"
	echo +memory >$CGROUP_MOUNT/cgroup.subtree_control
	swapon "$ZPCAP_SWAP"

	was=$(sed -E 's/.*\[(.*)\].*/\1/' $thp)
	echo never >$thp
	selftest --dir /dev/shm file huge
	echo "$was" >$thp
	check "skipping all is no pass" ended 1 'skip +file .*not on a disk' 'skip +huge ' 'no verdict'
	selftest --dir /proc file
	check "a directory that takes no file is not the module's fault" \
		ended 1 'ERROR file +cannot create a file in /proc' 'no verdict'
	zpcapctl tune gap_ms=10000 >/dev/null
	selftest anon
	zpcapctl tune gap_ms=default >/dev/null
	check "a long gap is left as it is" ended 1 'skip +anon .*gap_ms'

	zpcapctl set / 100G
	check "a cap on the root is refused" fails 1 'root cgroup has a limit' zpcapctl selftest
	zpcapctl unset /
	check "a container's root is refused" fails 1 'outside any container' \
		in_cgroup "$(cgroup_create container)" unshare --cgroup --mount sh -c \
		"umount $CGROUP_MOUNT && mount -t cgroup2 none $CGROUP_MOUNT && exec zpcapctl selftest"
	sed 's/^MemAvailable:.*/MemAvailable: 50000 kB/' /proc/meminfo >"$SCRATCH/meminfo"
	check "a host that is short of memory is refused" fails 1 'memory is short' unshare --mount \
		sh -c "mount --bind $SCRATCH/meminfo /proc/meminfo && exec zpcapctl selftest"

	start fork
	kill -STOP $tester
	echo '<7>kernel BUG at nowhere: a line from a test' >/dev/kmsg
	kill -CONT $tester
	wait $tester
	check "a warning in the kernel's log fails it, and is shown" \
		matches "$? $(<"$SCRATCH/output")" '^1 .*log +kernel BUG at nowhere.*FAIL +kernel'

	mkdir $own
	hold_memory /zpcap-selftest 1
	selftest counts
	check "a cgroup of that name that is in use is refused" ended 1 'has processes in it'
	check "and its process lives" kill -0 "$holder"
	cgroup_remove /zpcap-selftest
}

part_signals() {
	local signal

	module_arm
	for signal in INT TERM HUP; do
		start
		kill -$signal $tester
		wait $tester 2>/dev/null
		check "SIG$signal ends it" test $? = $((128 + $(kill -l $signal)))
		check "and leaves nothing" nothing_left
	done

	start fork
	kill -STOP $tester
	selftest counts
	check "a second run is refused meanwhile" ended 1 'another selftest is running'
	kill -CONT $tester
	check "and the first one passes" wait $tester

	start
	kill -KILL $tester
	wait $tester 2>/dev/null
	check "its processes die with it" wait_for 10 cgroup_empty /zpcap-selftest
	check "SIGKILL leaves cgroups" test -d $own/fork
	selftest counts
	check "the next run passes" ended 0 '1 passed'
	check "and removes them" nothing_left
}

part_broken() {
	module_arm
	sabotaged "disarm=$(probed '(page|folio)_add_new_anon_rmap')" counts
	check "a missed mapping fails it" ended 1 'FAIL +counts +MISCOUNT' 'while mapping' 'report all'
	sabotaged "disarm=$(probed 'page_remove_rmap|folio_remove_rmap_ptes')" counts
	check "a missed unmapping fails it" ended 1 'FAIL +counts +MISCOUNT' 'while unmapping'
	sabotaged corrupt=1 anon shmem file lazy-free huge fork
	check "corrupted data fails it" \
		ended 1 'FAIL +'{anon,shmem,file,lazy-free,huge,fork}' +DATA IS CORRUPT'
	# Elsewhere the function that it would meddle with is inline.
	if [ "$(uname -m)" = x86_64 ]; then
		# With the default, a busy emulator's pauses would excuse the loss.
		zpcapctl tune gap_ms=1500 >/dev/null
		sabotaged forget=1 hot
		zpcapctl tune gap_ms=default >/dev/null
		check "taking pages that are in use fails it" ended 1 'FAIL +hot .*while in use'
	fi
	sabotaged hold=1 anon
	check "reclaim that frees nothing fails it" ended 1 'FAIL +anon +NO RECLAIM'
	check "in under 30 s" test "$took" -lt 30
	check "nothing is left" nothing_left
}

for part in "${@:-quick}"; do
	"part_$part"
done
finish
