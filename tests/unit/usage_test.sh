#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What zpcapctl answers without asking the module: help, and wrong usage.
# The cgroup named here does not exist, so nothing can be changed.
cd "$(dirname "$0")/../.." || exit
scripts/need groff-base || exit
# shellcheck source=tests/kselftest/lib/check.sh
. tests/kselftest/lib/check.sh
# shellcheck source=tests/kselftest/lib/cli.sh
. tests/kselftest/lib/cli.sh

PATH=$PWD/tools/zpcapctl:$PATH
SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT
none=/zpcap-no-such-cgroup

# refused REGEX ARGUMENT...
refused() {
	check "refused: $(printf '%q ' "${@:2}")" fails 2 "$1" zpcapctl "${@:2}"
}

# Each option in a command's help is in the manual.
documented() {
	local help option

	help=$(zpcapctl "$1" --help) && [[ $help == "Usage: zpcapctl $1"* ]] || return
	for option in "zpcapctl $1" $(grep -Eo -e '--[a-z][a-z-]*' <<<"$help"); do
		[[ $manual == *"$option"* ]] || ! note "the manual lacks $option" || return
	done
}

onto_full_disk() {
	zpcapctl "$@" >/dev/full
}

check "--version" prints "^zpcapctl $(<VERSION)\$" zpcapctl --version
manual=$(groff -man -ww -Tascii -P-cbou -rLL=999n man/zpcapctl.8 2>"$SCRATCH/warnings")
check "the manual has no markup errors" test ! -s "$SCRATCH/warnings"
mapfile -t commands < <(zpcapctl --help | sed -En 's/^  ([a-z]+) .*/\1/p')
check "--help lists the commands" matches "${commands[*]}" '^savings set unset .*stat .* doctor'
for command in "${commands[@]}"; do
	check "$command has help, and is in the manual" documented "$command"
	refused "unknown option '--wrong'.*$command --help" "$command" --wrong
done
check "output that is lost is a failure" fails 1 'No space' onto_full_disk --help

refused "unknown command 'sett'" sett
refused "unknown command 'a.x1b\\[2J.x0ab'" $'a\e[2J\nb'
refused 'no cgroup given' set
refused 'did you mean 512M\?' set $none 512
refused 'minimum of 1 MiB' set $none 512K
refused 'comma' set $none 1,5G
refused 'negative' set $none -5M
refused 'negative' set $none -- -5M
refused 'overflow' set $none 99999999999999999999G
refused 'unknown unit' set $none 5Q
refused 'at most 100%' set $none 101%
refused 'not a size' set $none ''
refused 'too many arguments' set $none 512 M
refused 'cache-max: .*negative' set $none --cache-max -1
refused 'total-max: .*minimum' set $none --total-max 512
refused 'always or pressure' set $none --mode soft
refused "'--mode' needs a value" set $none --mode
refused 'swappiness: .*0 to 200' set $none --swappiness 201
refused 'maxperm: .*0 to 100' set $none --maxperm 101
refused 'minperm 60 is above maxperm 50' set $none --minperm 60 --maxperm 50
refused 'off or on' set $none --repage maybe
refused 'idle-max: .* no unit' set $none --idle-max 90
refused 'idle-max: .* not an age' set $none --idle-max 5w
refused 'idle-max: .* from 2s to 1d' set $none --idle-max 25h
refused "contains '\\.\\.'" set $none/../x 32M
refused 'path is empty' set '' 32M
refused 'more than one' set --unit none.service --container 0 32M
refused '--pid: ' stat --pid 0
refused 'no unit' stat --unit a/b
refused 'id is empty' stat --container ''
refused 'give it alone' stat --containers -v
refused 'no cgroup given' unset
refused 'no cgroup given' unset --persist
refused 'interval: ' stat -i 0
refused 'count: ' stat -i 1 -c 0
refused 'needs an interval' stat -c 2
refused 'cannot sort' top --sort colour
refused 'count: ' events -c x
refused 'unexpected argument' metrics file.prom
refused 'name is empty' metrics -o ''
refused 'no cgroup given' advise
refused 'duration: ' advise $none -d soon
refused 'unexpected argument' savings $none
refused '--for: ' savings --for soon
refused 'no cgroup given' prefetch
refused 'unexpected argument' prefetch $none $none
refused '--hold: .*1s to 1d' prefetch $none --hold 25h
refused 'no action' bpf
refused 'unexpected argument' bpf reload
finish
