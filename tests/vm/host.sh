# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Sourced by what starts a guest, once it has a scratch directory $work and a $kernel_dir.

# /dev/kvm can open and still not run a kernel, as in some nested guests.
kvm_works() {
	local verdict
	verdict=$CACHE/kvm.$(cat /proc/sys/kernel/random/boot_id)

	[ -w /dev/kvm ] || return 1
	[ -e "$verdict" ] ||
		timeout 10 qemu-system-x86_64 -accel kvm -cpu host -m 512 -nographic -nic none \
			-no-reboot -kernel "$kernel_dir/vmlinuz" -append 'console=ttyS0 panic=-1' \
			</dev/null >"$verdict" 2>&1 || true
	grep -q 'Unable to mount root' "$verdict"
}

# Two guests on few cores would spoil each other's timing. flock is not fair,
# so each run first waits for the one that came before it.
wait_for_turn() {
	exec 9>"$CACHE/vm.lock" 8>"$work/turn" 7>"$CACHE/vm.queue"
	flock 8
	flock 7
	touch "$CACHE/vm.last"
	exec 6<"$CACHE/vm.last"
	ln -f "$work/turn" "$CACHE/vm.last"
	exec 7>&-
	flock -n 6 && flock -n 9 && return
	say "waiting for another VM to finish"
	flock 6
	flock 9
}
