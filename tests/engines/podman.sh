# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# podman-root, podman-rootless and podman-pod, with crun. Podman has no daemon: its
# restart is what a reboot does, with every container stopped before any starts.
# podman-moved is rootless, with its storage where storage.conf says.

USER_STORAGE_CONF=/home/user/.config/containers/storage.conf

is_rootless() {
	[[ $variant = podman-rootless || $variant = podman-moved ]]
}

move_storage() {
	install -d -o user -g user /home/user/.config "${USER_STORAGE_CONF%/*}"
	install -o user -g user /dev/stdin $USER_STORAGE_CONF <<-'TEXT'
	[storage]
	driver = "vfs"
	graphroot = "$HOME/moved"
	TEXT
}

podman() {
	if is_rootless; then
		setpriv --reuid user --regid user --init-groups env -C / HOME=/home/user USER=user \
			XDG_RUNTIME_DIR=/run/user/1000 podman --runtime crun "$@"
	else
		command podman --runtime crun "$@"
	fi
}

prepare() {
	[ "$variant" != podman-moved ] || move_storage
	! is_rootless || systemctl start user@1000
	podman import /srv/rootfs.tar "$IMAGE"
	[ "$variant" != podman-pod ] || podman pod create --name pod --network none
}

start() {
	local options=(--network none)

	[ "$variant" != podman-pod ] || options=(--pod pod)
	# Debian 12's Podman keeps labels in a database that zpcap does not read.
	if [ -n "$label" ] && grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
		options+=(--annotation "${label}i")
	elif [ -n "$label" ]; then
		options+=(--label "$label")
	fi
	podman run --detach --name "$1" "${options[@]}" --memory "$HARD_LIMIT" "$IMAGE" /load "$1"
}

resize() {
	podman update --memory "$2" --memory-swap $((2 * $2)) "$1"
}

restart() {
	podman restart "${names[@]}"
}

restart_engine() {
	podman stop --all
	! is_rootless || systemctl restart user@1000
	podman start "${names[@]}"
}

remove() {
	podman rm --force "${names[@]}"
	[ "$variant" != podman-pod ] || podman pod rm --force pod
	rm -f $USER_STORAGE_CONF
}
