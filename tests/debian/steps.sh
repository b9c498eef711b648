# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# Sourced by each stage, inside a test machine.

[ -d /etc/proof ] || { echo "run this by make test-install or make test-engines" >&2; exit 1; }

export DEBIAN_FRONTEND=noninteractive HOME=/root
MIB=$((1 << 20))
FIRST=$(</etc/proof/first) SECOND=$(</etc/proof/second)

# shellcheck source=tests/kselftest/lib/check.sh
. /mnt/tests/kselftest/lib/check.sh

# step NAME COMMAND...: the command runs under -e, and is traced if it fails
step() {
	local start=$SECONDS status log

	log=$(mktemp -p /run)
	(set -exo pipefail; "${@:2}") </dev/null >"$log" 2>&1
	status=$?
	if [ $status != 0 ]; then
		note "$(uniq "$log" | tail -n 60)"
		[ ! -d /run/systemd/system ] || note "$(journalctl -qn 15 -u 'zpcap*')"
	fi
	sed -n 's/^measured: /# /p' "$log"
	check "$1 # $((SECONDS - start)) s" [ $status = 0 ]
}

# Only the last try is traced.
soon() {
	local deadline=$((SECONDS + ${PATIENCE:-120}))

	until (set +x; "$@") >/dev/null 2>&1; do
		((SECONDS < deadline)) || { "$@"; return; }
		sleep 0.5
	done
}

# Unlike "!", this counts under -e.
fails() {
	! "$@"
}

# has FIELD VALUE TARGET...
has() {
	[[ $(zpcapctl stat --json "${@:3}") =~ \"$1\":\ *$2[^0-9] ]]
}

# doctor_fails REGEX: for that reason
doctor_fails() {
	local status=0

	zpcapctl doctor | tee /run/doctor || status=$?
	[ $status = 1 ]
	grep "$1" /run/doctor
}

# The kernel's own figures, not zpcap's.
holds_under() {
	(($(<"/sys/fs/cgroup$1/memory.current") < $2))
}

has_swapped() {
	(($(<"/sys/fs/cgroup$1/memory.swap.current") > $2))
}

# Keeps what apt says in /run/apt.log.
apt_get() {
	apt-get -y --no-install-recommends "$@" 2>&1 | tee /run/apt.log
	[ -z "$(dpkg --audit)" ]
}

# is_built RELEASE
is_built() {
	[[ $(modinfo -k "$1" -F vermagic zpcap) = "$1 "* ]] && [ ! -e "/var/lib/zpcap/build-failed/$1" ]
}
