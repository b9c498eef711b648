# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# For the tests of zpcapctl, in the guest and on the host. They use $SCRATCH.

# fails STATUS REGEX COMMAND...: with that status, no output, and one line that matches
fails() {
	local status=0 out err

	out=$("${@:3}" 2>"$SCRATCH/stderr") || status=$?
	err=$(<"$SCRATCH/stderr")
	[[ $status == "$1" && -z $out && $err != *$'\n'* && $err =~ ^zpcapctl:\ .*$2 ]] && return
	note "status $status: $out$err"
	return 1
}

# prints REGEX COMMAND...: succeeds, with output that matches
prints() {
	local out

	out=$("${@:2}") && [[ $out =~ $1 ]] && return
	note "$out"
	return 1
}

# holds JSON FILTER: jq finds the filter true
holds() {
	[ "$(jq "$2" <<<"$1")" = true ] && return
	note "$1"
	return 1
}

# hold_memory CGROUP MIB: starts a process, $holder, with that much idle anonymous memory
hold_memory() {
	local pipe=$SCRATCH/pipe$((++holders)) home

	# A static program in shared memory, so that the process maps no file data.
	home=$(mktemp -d -p /dev/shm) && cp /bin/busybox "$home/dd" || return
	on_cleanup "rm -r $home"
	mkfifo "$pipe"
	# dd fills its buffer, then blocks for ever on the pipe. Not with zeroes, which need no swap.
	(
		echo 0 >"$CGROUP_MOUNT$1/cgroup.procs"
		exec "$home/dd" if=/dev/urandom iflag=fullblock bs="$2"M count=1 1<>"$pipe"
	) &
	holder=$!
	disown "$holder"
	wait_for 30 has_input "$pipe"
}

has_input() {
	read -r -t 0 <"$1"
}

synced() {
	[[ $(zpcapctl stat --json) == *'"accounting": "ok"'* ]]
}
