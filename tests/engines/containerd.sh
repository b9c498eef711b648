# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# containerd-ctr: ctr's own containers, whose labels only containerd's database has.
# containerd-cri: with the annotations, ids and cgroups that its CRI plugin gives a
# kubelet's containers. No kubelet runs.

namespace=default
if [ "$variant" = containerd-ctr ]; then
	WAYS=(named ruled)
else
	namespace=k8s.io EXAMPLE=kubernetes.conf

	address() {
		echo "prod/$1/app"
	}

	rule() {
		echo "[pod prod/$1/app]"
	}
fi

ctr() {
	command ctr --namespace $namespace "$@"
}

prepare() {
	systemctl start containerd
	podman import /srv/rootfs.tar "$IMAGE"
	podman save "$IMAGE" | ctr image import -
}

start() {
	local id=$1 options=() uid annotation

	if [ "$variant" = containerd-cri ]; then
		# A kubelet never uses an id twice.
		id=$(sha256sum </proc/sys/kernel/random/uuid | cut -c 1-64)
		uid=$(md5sum <<<"$1" | sed -E 's/(.{8})(.{4})(.{4})(.{4})(.{12}).*/\1-\2-\3-\4-\5/')
		options=(--runc-systemd-cgroup --runc-binary runc
			 --cgroup "kubepods-burstable-pod${uid//-/_}.slice:cri-containerd:$id")
		for annotation in container-type=container container-name=app "sandbox-name=$1" \
			sandbox-namespace=prod "sandbox-uid=$uid"; do
			options+=(--annotation "io.kubernetes.cri.$annotation")
		done
		[ -z "$label" ] || options+=(--annotation "${label/=/.app=}i")
	fi
	ctr run --detach --null-io --memory-limit "$HARD_LIMIT" "${options[@]}" "$IMAGE" "$id" /load "$1"
}

restart() {
	local name

	remove
	for name in "${names[@]}"; do
		label=zpcap.total-max=16M
		[[ $name != ruled-* ]] || label=''
		start "$name"
	done
}

restart_engine() {
	systemctl restart containerd
}

remove() {
	local id

	for id in $(ctr container list --quiet); do
		ctr task delete --force "$id"
		ctr container delete "$id"
	done
}
