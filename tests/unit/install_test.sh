#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# `make install` and `make uninstall` under DESTDIR.
# shellcheck disable=SC2317
cd "$(dirname "$0")/../.." || exit
# shellcheck source=tests/kselftest/lib/check.sh
. tests/kselftest/lib/check.sh

work=$(mktemp -d) || exit
trap 'rm -rf "$work"' EXIT
root="$work/a root"
source_dir=$root/usr/src/zpcap-$(<VERSION)

staged_make() {
	env -u MAKEFLAGS make -s "$@" DESTDIR="$root" PREFIX=/opt/z
}

files_left() {
	find "$root" \( ! -type d -o -name '*zpcap*' \) -printf '%P\n'
}

knows_every_option() {
	local option options

	options=$(grep -oP '^#ifndef CONFIG_\K\w+' kmod/compat/configuration.in) || return
	for option in $options; do
		grep -q "$option" "$1" || { note "$option is missing"; return 1; }
	done
}

check "the tools and the module's source install" staged_make install-tools install-dkms
check "the tool runs" matches "$("$root/opt/z/bin/zpcapctl" --version)" "$(<VERSION)"
check "the service follows PREFIX" \
	grep -q '^ExecStart=/opt/z/bin/zpcapctl ' "$root/opt/z/lib/systemd/system/zpcap.service"
check "each manual is in its section" \
	cmp <(cat "$root"/opt/z/share/man/{man4/zpcap.4,man5/zpcap.conf.5,man8/zpcapctl.8}) <(cat man/*)
check "the dashboard is among the examples" \
	cmp "$root/opt/z/share/doc/zpcap/examples/zpcap.dashboard.json" packaging/grafana/zpcap.dashboard.json
check "the feature detection stays executable" [ -x "$source_dir/kmod/compat/detect" ]

check "zpcap(4) names each option that the build needs" knows_every_option man/zpcap.4

staged_make uninstall
check "uninstall leaves no file" [ -z "$(files_left)" ]
mkdir -p "$root/etc"
echo '[/mine]' >"$root/etc/zpcap.conf"
staged_make install-tools
staged_make uninstall
check "an edited configuration outlasts both" \
	[ "$(files_left) $(<"$root/etc/zpcap.conf")" = 'etc/zpcap.conf [/mine]' ]
finish
