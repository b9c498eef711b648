# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# A Debian machine for a test: a copy of the cached disk, which is either booted
# or entered as a chroot. Either way /mnt has the tests and the packages, and a
# stage is a script there that prints TAP.

# shellcheck source=tests/vm/host.sh
. "$TOP/tests/vm/host.sh"

# begin_suite NAME 'PART...' ARGUMENT...: sets releases and parts from the command line
# shellcheck disable=SC2034
begin_suite() {
	local known=$2

	out=$TOP/build/$1 releases=(bookworm trixie) parts=() packages=''
	shift 2
	while [ $# != 0 ]; do
		case $1 in
		--release) releases=("${2:?$1 needs a value}"); shift ;;
		--packages) packages=${2:?$1 needs a value}; shift ;;
		--help) usage; exit ;;
		*)
			[[ " $known " = *" $1 "* ]] || die "unknown argument '$1': see --help"
			parts+=("$1") ;;
		esac
		shift
	done
	[ ${#parts[@]} != 0 ] || read -ra parts <<<"$known"
	mkdir -p "$CACHE" "$out"
	work=$(mktemp -d "$CACHE/vm.XXXXXX")
	trap 'rm -rf "$work"' EXIT
}

# A machine with $release, that has never seen zpcap.
new_machine() {
	local image new

	image=$("$TOP/tests/debian/build-image" "$release")
	disk=$work/disk files=$work/$release
	cp --sparse=always "$image" "$disk"
	if [ ! -d "$files" ]; then
		new=${packages:-$("$TOP/tests/debian/build-packages" "$release")}
		offer_packages new "$new"
		env -C "$TOP" cp -r --parents tests/{debian,install,engines,unit/fixtures} \
			tests/kselftest/lib/check.sh "$files/"
		mkdir -p "$files/modules" "$CACHE/modules-$release"
		find "$CACHE/modules-$release" -type f -mtime +7 -delete
	fi
	in_chroot cp /mnt/tests/debian/cached-make /usr/sbin/make
}

# in_chroot COMMAND...
in_chroot() {
	"$TOP/tests/debian/chroot" --bind "$files:/mnt" --bind "$CACHE/modules-$release:/mnt/modules" \
		"$disk" "$@" </dev/null
}

read_disk() {
	debugfs -R "cat $1" "$disk" 2>/dev/null
}

make_disks() {
	# An orderly shutdown would wait for what a failed step left running.
	printf '%s\n' '#!/bin/bash' "${*@Q}" sync 'stty -F /dev/ttyS0 sane' \
		'systemctl -q poweroff --force --force' | install /dev/stdin "$files/job"
	cp -r "$CACHE/modules-$release/." "$files/modules/"
	rm -f "$work/mnt"
	mkfs.ext4 -q -d "$files" "$work/mnt" 1G >/dev/null
	install -m 600 /dev/null "$work/swap"
	truncate -s 1G "$work/swap"
	mkswap -q "$work/swap" 2>/dev/null
}

# in_guest first|second COMMAND...
#
# QEMU stands in for the boot loader: it starts the kernel and the initramfs that
# the machine's own packages left in /boot.
in_guest() (
	local kernel kernel_dir=$work log qemu drive

	kernel=$(read_disk "/etc/proof/$1")
	log=$(mktemp "$out/kernel-$kernel.XXX.log")
	shift
	read_disk "/boot/vmlinuz-$kernel" >"$work/vmlinuz"
	read_disk "/boot/initrd.img-$kernel" >"$work/initrd"
	[[ -s $work/vmlinuz && -s $work/initrd ]] || die "Linux $kernel or its initramfs is not in /boot"
	if kvm_works; then
		qemu=(qemu-system-x86_64 -accel kvm -cpu host)
	else
		qemu=("$("$TOP/scripts/fetch-qemu")" -accel "tcg,thread=multi"
		      -cpu "qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt,+rdrand")
	fi
	for drive in disk mnt swap; do
		qemu+=(-drive "file=$work/$drive,format=raw,if=virtio,cache=unsafe")
	done
	# Or it would wait for its own last turn.
	rm -f "$work/turn"
	wait_for_turn
	make_disks "$@"
	SECONDS=0
	timeout --foreground "${ZPCAP_BOOT_LIMIT:-3600}" "${qemu[@]}" -smp 2 -m 2048 -nodefaults \
		-display none -nic none -no-reboot -serial stdio -serial "file:$log" \
		-kernel "$work/vmlinuz" -initrd "$work/initrd" \
		-append "root=/dev/vda rw console=ttyS1 loglevel=5 panic=-1 panic_on_warn=1 oops=panic
			 no_timer_check tsc=reliable cryptomgr.notests noresume mitigations=off" </dev/null |
		sed -u 's/\r$//' || die "QEMU failed, or ran out of time: see $log"
	echo "# the guest ran for $SECONDS s"
	! grep -aE -A 40 'WARNING:|BUG:|Oops|Kernel panic|blocked for more than|rcu.*stall' "$log" ||
		die "the kernel warned: see $log"
)

# offer_packages NAME DIRECTORY: as /mnt/NAME
offer_packages() {
	mkdir -p "$files/$1"
	cp "$2"/*.deb "$files/$1/"
}

# logged NAME COMMAND...
logged() {
	"${@:2}" 2>&1 | tee "$out/$1.log"
}

# stage chroot|first|second SCRIPT [ARGUMENT...]: tallies a script under tests/
stage() {
	local name="$release ${2##*/}" where=(in_guest "$1")

	[ "$1" != chroot ] || where=(in_chroot)
	tally_program "$name" logged "${name// /-}-$1" "${where[@]}" "/mnt/tests/$2" "${@:3}"
}
