# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Sourced by the scripts that build and test: where things are, and how to talk.

TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${ZPCAP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/zpcap}
export TOP CACHE
PATH=$PATH:/usr/sbin:/sbin

say() {
	printf '==> %s\n' "$*" >&2
}

die() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
	exit 1
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	else
		sudo "$@"
	fi
}

# Runs a quiet, long command with a sign of life every half minute.
with_progress() {
	local what=$1 start=$SECONDS last=$SECONDS pid

	shift
	"$@" <&0 &
	pid=$!
	while kill -0 "$pid" 2>/dev/null; do
		sleep 0.2
		if ((SECONDS - last >= 30)); then
			say "$what: $((SECONDS - start)) s"
			last=$SECONDS
		fi
	done
	wait "$pid"
}
