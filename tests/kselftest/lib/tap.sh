# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For *_test.sh:
#
#	. "$(dirname "$0")/lib/tap.sh"
#	web=$(cgroup_create web)
#	check "set accepts a cap" zpcapctl set "$web" 32M
#	run zpcapctl set "$web" 512
#	check "a tiny cap is refused" matches "$status $err" '^2 .*512M'
#	finish
#
# The script starts with the module loaded, and may call module_arm to keep its
# probes armed. However the script ends, its cgroups, their processes
# and $SCRATCH are removed. One that ends before `finish` has failed.

# shellcheck source=tests/kselftest/lib/check.sh
. "$(dirname "${BASH_SOURCE[0]}")/check.sh"

CGROUP_MOUNT=/sys/fs/cgroup
TEST_CGROUP=/zpcap-test
KEEPER_CGROUP=/zpcap-keeper
SCRATCH=${ZPCAP_DISK:-/var/tmp}/zpcap-test
PATH=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)/tools/zpcapctl:$PATH

tap_undo=()

# run COMMAND...: sets $status, $out and $err
# shellcheck disable=SC2034
run() {
	status=0
	out=$("$@" 2>"$SCRATCH/stderr") || status=$?
	err=$(<"$SCRATCH/stderr")
}

# wait_for SECONDS COMMAND...: polls until COMMAND succeeds
wait_for() {
	local deadline=$((SECONDS + $1 * ${ZPCAP_SLOWDOWN:-1}))

	shift
	until "$@"; do
		((SECONDS <= deadline)) || return 1
		sleep 0.1
	done
}

# on_cleanup COMMAND: shell text to run at the end, last first
on_cleanup() {
	tap_undo=("$1" "${tap_undo[@]}")
}

# cgroup_create NAME: with the memory controller; prints its path from the root
cgroup_create() {
	local path=$TEST_CGROUP/$1 parent=$CGROUP_MOUNT part parts

	mkdir -p "$CGROUP_MOUNT$path" || return
	IFS=/ read -ra parts <<<"${path%/*}"
	for part in "${parts[@]}"; do
		parent+=/$part
		echo +memory >"$parent/cgroup.subtree_control"
	done
	printf '%s\n' "$path"
}

# in_cgroup PATH COMMAND...: with "&", $! is a shell that waits for COMMAND
in_cgroup() (
	echo 0 >"$CGROUP_MOUNT$1/cgroup.procs" && exec "${@:2}"
)

cgroup_empty() {
	[[ $(<"$CGROUP_MOUNT$1/cgroup.events") == *'populated 0'* ]]
}

# cgroup_remove PATH: kills all that runs in the subtree, and removes it
cgroup_remove() {
	[ -d "$CGROUP_MOUNT$1" ] || return 0
	echo 1 >"$CGROUP_MOUNT$1/cgroup.kill"
	wait_for 30 cgroup_empty "$1"
	find "$CGROUP_MOUNT$1" -depth -type d -delete
}

module_loaded() {
	[ -e /sys/module/zpcap/initstate ]
}

# module_load [PARAMETER...]: $ZPCAP_KO, or else the installed module
# shellcheck disable=SC2120
module_load() {
	local parameters

	read -ra parameters <<<"${ZPCAP_PARAMS:-}"
	if [ -n "${ZPCAP_KO:-}" ]; then
		insmod "$ZPCAP_KO" "${parameters[@]}" "$@"
	else
		modprobe --first-time zpcap "${parameters[@]}" "$@"
	fi
}

# Keeps the probes armed between tests, which saves half a second each time.
module_arm() {
	mkdir -p "$CGROUP_MOUNT$KEEPER_CGROUP" && zpcapctl set "$KEEPER_CGROUP" max
}

tap_clean_up() {
	local command

	cgroup_remove "$TEST_CGROUP" 2>/dev/null
	for command in "${tap_undo[@]}"; do
		eval "$command"
	done
	cgroup_remove "$KEEPER_CGROUP"
	rm -rf --one-file-system "$SCRATCH"
}

[ "$EUID" = 0 ] || { echo "Bail out! these tests need root"; exit 1; }
trap tap_clean_up EXIT
mkdir -p "$SCRATCH"
if ! module_loaded; then
	module_load || { echo "Bail out! the module does not load"; exit 1; }
	on_cleanup '! module_loaded || rmmod zpcap'
fi
