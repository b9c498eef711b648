#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# zpcapctl apply --watch. Each wait is far shorter than the minute after which
# the watcher looks anyway, so only a reaction to the event can pass.
# shellcheck disable=SC2317
# shellcheck source=tests/kselftest/lib/tap.sh
. "$(dirname "$0")/lib/tap.sh"
# shellcheck source=tests/kselftest/lib/config.sh
. "$(dirname "$0")/lib/config.sh"

LOG=$SCRATCH/log
TASK=/run/containerd/io.containerd.runtime.v2.task/default/task
top=$CGROUP_MOUNT$TEST_CGROUP
rules=('[pods/*/app-*]' 'cap = 50%' '[fixed-*]' 'cap = 8M')

soon() {
	wait_for 9 "$@"
}

logged() {
	matches "$(<"$LOG")" "$1"
}

count_watches() {
	cat "/proc/$watcher/fdinfo/"* 2>/dev/null | grep -c '^inotify'
}

has_watches() {
	[ "$(count_watches)" = "$1" ]
}

holds_under() {
	(($(<"$top/$1/memory.current") < $2 * MIB))
}

has_swapped() {
	(($(<"$top/$1/memory.swap.current") > $2 * MIB))
}

# set_inotify_limit NAME VALUE
set_inotify_limit() {
	local file=/proc/sys/fs/inotify/$1

	on_cleanup "echo $(<"$file") >$file"
	echo "$2" >"$file"
}

start_watcher() {
	: >"$LOG"
	zpcapctl apply --watch "$CONFIG" >>"$LOG" 2>&1 &
	watcher=$!
	echo $watcher >"$top/watcher/cgroup.procs"
}

module_arm
cgroup_create pods/old/app-1 >/dev/null
mkdir "$top"/{watcher,fixed-manual}
echo 64M >"$top/pods/memory.max"
zpcapctl set "$TEST_CGROUP/fixed-manual" 7M
set_inotify_limit max_queued_events 8
configure "${rules[@]}"
start_watcher
check "existing cgroups are capped at the start" soon has_cap pods/old/app-1 32

watches=$(count_watches)
start=${EPOCHREALTIME/[.,]/}
mkdir -p "$top/pods/new/app-1"
soon logged new/app-1
note "capped $(((${EPOCHREALTIME/[.,]/} - start) / 1000)) ms after mkdir was started"
check "a new cgroup in a new parent is capped" has_cap pods/new/app-1 32
rmdir "$top/pods/new/app-1" "$top/pods/new"
check "its watches go with it" soon has_watches "$watches"

echo 128M >"$top/pods/memory.max"
check "a percentage follows an ancestor's memory.max" soon has_cap pods/old/app-1 64
echo 1M >"$top/pods/old/app-1/memory.max"
check "a cap that cannot be is logged" soon logged 'conf:2: .*under the minimum'
mkdir "$top/fixed-1"
check "it does not hold up others" soon has_cap fixed-1 8
check "it is logged once" [ "$(grep -c 'under the minimum' "$LOG")" = 1 ]
echo 40M >"$top/pods/old/app-1/memory.max"
check "a percentage follows the cgroup's own memory.max" soon has_cap pods/old/app-1 20

kill -STOP $watcher
# Events that the watcher ignores fill the queue. Equal ones in a row would merge.
for _ in {1..10}; do
	echo 0 >"$top/memory.low"
	echo 0 >"$top/memory.min"
done
mkdir "$top/fixed-late"
kill -CONT $watcher
check "the inotify queue overflows" soon logged overflowed
check "a cgroup whose event was lost is capped" soon has_cap fixed-late 8

configure '[fixed-*]' 'cap = lots'
kill -HUP $watcher
soon logged 'conf:2: .*old rules stay'
mkdir "$top/fixed-2"
check "after a bad reload the old rules hold" soon has_cap fixed-2 8
configure '[fixed-*]' 'cap = 4M'
printf '%s\n' '[container task]' 'labels = on' 'label-floor = 2M' >>"$CONFIG"
kill -HUP $watcher
check "SIGHUP reads the new rules" soon has_cap fixed-late 4
check "a removed rule's cap is dropped" untracked pods/old/app-1
check "a cap set by hand was left alone throughout" has_cap fixed-manual 7
zpcapctl unset "$TEST_CGROUP/fixed-manual"
check "once unset, that cgroup follows the rules" soon has_cap fixed-manual 4

mkdir -p $TASK
on_cleanup 'rm -r /run/containerd'
printf '{"linux": {"cgroupsPath": "%s"}, "annotations": {"zpcap.cap": "3Mi"}}' "$TEST_CGROUP/task" \
	>$TASK/config.json
mkdir "$top/task"
check "a new container gets the cap that its annotation asks for" soon has_cap task 3

rmmod zpcap
check "the watcher waits for the module" soon logged 'waiting for the zpcap module'
module_load
check "the caps come back with the module" soon has_cap fixed-manual 4

kill -TERM $watcher
check "SIGTERM is a clean exit" wait $watcher
set_inotify_limit max_user_watches 1
start_watcher
check "a lack of watches is logged" soon logged 'no watches left'
mkdir "$top/fixed-3"
check "new cgroups are capped without watches" soon has_cap fixed-3 4

{ kill -KILL $watcher; wait $watcher; } 2>/dev/null
in_cgroup "$TEST_CGROUP/fixed-3" \
	sh -c 'dd if=/dev/urandom iflag=fullblock bs=16M count=1 | sleep 600' 2>/dev/null &
disown
check "the cap is enforced after the watcher is killed" wait_for 30 has_swapped fixed-3 10
check "and the memory is given back" wait_for 30 holds_under fixed-3 8
finish
