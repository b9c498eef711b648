# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# Podman's containers as services. Each restart makes a new container, with a new id.

prepare() {
	mkdir -p /etc/containers/systemd
	podman import /srv/rootfs.tar "$IMAGE"
}

start() {
	cat >"/etc/containers/systemd/$1.container" <<-TEXT
	[Container]
	ContainerName=$1
	Image=$IMAGE
	Exec=/load $1
	Network=none
	PodmanArgs=--memory $HARD_LIMIT
	${label:+Label=$label}
	TEXT
	systemctl daemon-reload
	systemctl start "$1"
}

restart() {
	local name

	for name in "${names[@]}"; do
		systemctl restart "$name"
	done
}

restart_engine() {
	systemctl stop "${names[@]}"
	systemctl daemon-reexec
	systemctl start "${names[@]}"
}

remove() {
	systemctl stop "${names[@]}"
}
