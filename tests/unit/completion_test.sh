#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# bash completion, on a directory tree in the place of the cgroups.
cd "$(dirname "$0")/../.." || exit
# shellcheck source=tests/kselftest/lib/check.sh
. tests/kselftest/lib/check.sh
# shellcheck source=packaging/zpcapctl.bash
. packaging/zpcapctl.bash

PATH=$PWD/tools/zpcapctl:$PATH
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
id=$(printf '%064d' 0)
# shellcheck disable=SC2016
odd='$(echo x) y.service'
mkdir -p "$root"/{web/{a,b},"$odd",system.slice/{'a\x2db.service',"docker-$id.scope"}}
touch "$root/web/cgroup.procs"

_zpcapctl_mount() {
	mount=$root
}

# offers EXPECTED WORD...
offers() {
	COMP_WORDS=(zpcapctl "${@:2}") COMP_CWORD=$(($# - 1))
	_zpcapctl zpcapctl "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
	[ "${COMPREPLY[*]}" = "$1" ] || ! note "offered: ${COMPREPLY[*]}"
}

check "commands" offers stat st
check "options" offers "--maxperm --minperm --mode" set /web --m
check "values" offers pressure set /web --mode p
check "values after =" offers pressure set /web --mode = p
check "an exemption" offers never set /web --idle-max n
check "a pause's time" offers --for pause --f
check "a hold" offers --hold prefetch --ho
check "what to prefetch" offers /web/ prefetch /w
check "the order of top" offers saved top --sort sa
check "live cgroups, and no files" offers "/web/a/ /web/b/" set /web/
check "a relative path" offers web/ advise w
check "a full path" offers "$root/web/" set "$root/w"
check "a name with systemd's escapes" offers '/system.slice/a\x2db.service/' set '/system.slice/a\\x'
check "units" offers 'a\x2db.service' stat --unit a
check "a name is not expanded" offers "$odd" stat --unit '\$'
check "--dry-run" offers --dry-run set /web --d
check "--persist" offers --persist unset --pe

zpcapctl() {
	printf '%s\n' 'NAME  ID  ENGINE' 'web  000000000000  docker' 'guest  -  lxc' "$odd  -  lxc" \
		'a;b  -  lxc' 'prod/api/app  123456789abc  containerd'
}

check "containers, by plain names alone" offers "web guest prod/api/app" set --container ''
check "and by ids" offers "${id:0:12}" set --container 0
finish
