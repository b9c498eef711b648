# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
# Sourced after common.sh: builds a small kernel for the guest from the source in $source_tree.

GUEST_CONFIG=$TOP/scripts/kconfig/guest.config

need_kernel_tools() {
	"$TOP/scripts/need" build-essential bc bison flex kmod libelf-dev xz-utils >&2
}

kmake() {
	env -u MAKEFLAGS make -s -j"$(nproc)" -C "$source_tree" "$@" >&2
}

# options FILE...
options() {
	grep -h '^CONFIG_' "$@"
}

merge_options() {
	(cd "$source_tree" && scripts/kconfig/merge_config.sh -m .config "$@" >/dev/null)
	kmake olddefconfig
}

# Kconfig drops an option whose dependencies are unmet without a word.
insist_on_options() {
	local config=$source_tree/.config option lost=()

	for option in $(options "$@"); do
		case $option in
		*=n) ! grep -q "^${option%n}" "$config" ;;
		*) grep -qxF "$option" "$config" ;;
		esac || lost+=("$option")
	done
	[ ${#lost[@]} = 0 ] || die "these options did not take effect: ${lost[*]}"
}

# install_kernel DIRECTORY: laid out as fetch-kernel promises, but for build/
install_kernel() {
	kmake modules_install INSTALL_MOD_PATH="$1" INSTALL_MOD_STRIP=1
	cp "$source_tree/arch/x86/boot/bzImage" "$1/vmlinuz"
	cp "$source_tree/include/config/kernel.release" "$1/release"
}
