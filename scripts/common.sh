# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Sourced by the scripts that build and test: where things are, and how to talk.

unset CDPATH
TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${ZPCAP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/zpcap}
export TOP CACHE
PATH=$PATH:/usr/sbin:/sbin
# Those that are built from source come last, so that the others are tested meanwhile.
# shellcheck disable=SC2034
KERNELS=(6.12 6.1 newest arm64 7.2 trixie 6.18 6.17 7.0)
# For the module. They change no code, and save a third of gcc's time in the kernel's headers.
# shellcheck disable=SC2034
QUICK_CFLAGS='-g1 -ftrack-macro-expansion=0 --param=ggc-min-heapsize=524288'

say() {
	printf '==> %s\n' "$*" >&2
}

die() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
	exit 1
}

# A make passes its options and its command line's variables on to every make below it.
# This drops them, except for the variables that are meant for these scripts.
forget_make() {
	local words word

	# shellcheck disable=SC2162 # make escapes spaces with a backslash
	read -a words <<<"${MAKEFLAGS:-}"
	for word in "${words[@]}"; do
		[[ $word =~ ^([A-Za-z_][A-Za-z0-9_]*)[:+?!]*= ]] || continue
		case ${BASH_REMATCH[1]} in
		ZPCAP_* | PATH | HOME | TMPDIR | TOP | CACHE) ;;
		*) unset "${BASH_REMATCH[1]}" ;;
		esac
	done
	unset MAKEFLAGS GNUMAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES MAKEFILES
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	else
		sudo "$@"
	fi
}

# Until this shell ends. A second apt-get update would fail rather than wait.
lock_apt() {
	mkdir -p "$CACHE" && exec 5>"$CACHE/apt.lock" && flock 5
}

# The Debian archives that this host's apt uses, as lines of sources.list.
debian_archives() {
	# shellcheck disable=SC2016
	apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) main' \
		'Origin: Debian' 'Identifier: Packages' 'Component: main' | sort -u
}

debian_mirror() {
	debian_archives | awk '$3 !~ /-/ && !seen++ { print $2 } END { exit !seen }' ||
		die "apt knows no archive of Debian: run apt-get update on Debian 12 or 13"
}

security_mirror() {
	debian_archives | awk '$3 ~ /-security$/ && !seen++ { print $2 } END { exit !seen }' ||
		debian_mirror | sed 's|/*$|-security|'
}

host_release() {
	sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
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
