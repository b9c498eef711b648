# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# LXC guests, which have no labels. In lxc-leftover, the name of each one's cgroup is taken.

WAYS=(named ruled)

prepare() {
	echo USE_LXC_BRIDGE=false >/etc/default/lxc-net
	systemctl start lxc
}

start() {
	mkdir -p "/var/lib/lxc/$1"
	cat >"/var/lib/lxc/$1/config" <<-TEXT
	lxc.rootfs.path = dir:$ROOTFS
	lxc.mount.auto = proc
	lxc.net.0.type = empty
	lxc.apparmor.profile = unconfined
	lxc.init.cmd = /load $1
	lxc.cgroup2.memory.max = $HARD_LIMIT
	lxc.start.auto = 1
	TEXT
	[ "$variant" != lxc-leftover ] || mkdir "/sys/fs/cgroup/lxc.payload.$1"
	lxc-start "$1"
}

restart() {
	local name

	for name in "${names[@]}"; do
		lxc-stop "$name"
		lxc-start "$name"
	done
}

restart_engine() {
	systemctl restart lxc
}

remove() {
	systemctl stop lxc
	[ "$variant" != lxc-leftover ] || rmdir "${names[@]/#//sys/fs/cgroup/lxc.payload.}"
	# Else they would start again with the next variant.
	rm -r "${names[@]/#//var/lib/lxc/}"
}
