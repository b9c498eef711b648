# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# docker-systemd and docker-cgroupfs, after the cgroup driver. docker-remapped has the
# first, and userns-remap.

prepare() {
	local driver=${variant#docker-} remap=''

	if [ "$driver" = remapped ]; then
		driver=systemd remap=user
	fi
	mkdir -p /etc/docker
	cat >/etc/docker/daemon.json <<-TEXT
	{"bridge": "none", "iptables": false, "ip6tables": false,
	 "exec-opts": ["native.cgroupdriver=$driver"], "userns-remap": "$remap"}
	TEXT
	restart_engine
	[ "$(docker info -f '{{.CgroupDriver}}')" = "$driver" ]
	docker import /srv/rootfs.tar "$IMAGE"
}

start() {
	docker run --detach --name "$1" --network none --restart always --memory "$HARD_LIMIT" \
		${label:+--label "$label"} "$IMAGE" /load "$1"
}

resize() {
	docker update --memory "$2" --memory-swap $((2 * $2)) "$1"
}

restart() {
	docker restart "${names[@]}"
}

restart_engine() {
	systemctl reset-failed
	systemctl restart docker
}

remove() {
	docker rm --force "${names[@]}"
	systemctl stop docker.socket docker
}
