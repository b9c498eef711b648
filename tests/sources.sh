# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The project's own files, without what a build made.

# Every file that git does not ignore. An unpacked archive has no .git.
list_sources() (
	cd "$TOP" || exit
	if [ -e .git ] && git rev-parse 2>/dev/null; then
		git ls-files --cached --others --exclude-standard
	else
		find . -type f ! -path './build/*' ! -path './.git/*' ! -name '*.o' ! -name '*.ko' \
			! -name '*.mod*' ! -name '.*.cmd' ! -name features.h ! -name zpcapctl -printf '%P\n'
	fi | while IFS= read -r file; do
		[ ! -f "$file" ] || printf '%s\n' "$file"
	done
)

# copy_sources DIRECTORY
copy_sources() {
	mkdir -p "$1" && list_sources | tar -C "$TOP" -cf - --verbatim-files-from -T - | tar -C "$1" -xf -
}
