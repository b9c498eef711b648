# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Sourced after common.sh: fills the cache from any Debian release, through an
# apt of our own. The host's packages and sources stay as they are.

# To this apt nothing is installed, so it fetches every library too.
private() {
	"$1" -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=1 \
		-o Dir::State="$work" -o Dir::State::status=/dev/null -o Dir::Cache="$work" \
		-o Dir::Etc::sourcelist="$work/sources.list" -o Dir::Etc::sourceparts=- \
		-o Dir::Etc::preferences=/dev/null -o Dir::Etc::preferencesparts="$work/preferences" \
		-o APT::Default-Release= -o Acquire::Languages=none \
		-o APT::Architecture="$architecture" -o APT::Architectures="$architectures" "${@:2}"
}

# open_archive SUITE ARCHITECTURE...: the first architecture is the native one
open_archive() {
	local signed='[signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]' mirror

	architecture=$2
	architectures=$(IFS=,; echo "${*:2}")
	[ -n "$(debian_archives)" ] || (lock_apt && as_root apt-get -qq update)
	mirror=$(debian_mirror)
	echo "deb $signed $mirror $1 main" >"$work/sources.list"
	[[ $1 == *-backports ]] ||
		echo "deb $signed $(security_mirror) $1-security main" >>"$work/sources.list"
	mkdir -p "$work"/{lists,archives}/partial "$work/preferences"
	private apt-get -qq --error-on=any update >&2
}

# The names of the packages that match a regular expression.
available() {
	private apt-cache search --names-only "^($1)\$" | cut -d ' ' -f 1
}

download() {
	say "downloading $*"
	(cd "$work/archives" && private apt-get -qq download "$@" >&2)
}

download_with_dependencies() {
	private apt-get -qq --download-only --no-install-recommends install "$@" >&2
}

# Into $work/tree, with /usr merged. No package's script is run.
unpack_downloads() {
	local name

	for name in bin sbin lib lib64; do
		mkdir -p "$work/tree/usr/$name"
		ln -s "usr/$name" "$work/tree/"
	done
	for name in "$work"/archives/*.deb; do
		dpkg-deb --fsys-tarfile "$name" |
			tar -x -C "$work/tree" --keep-directory-symlink --no-same-owner
	done
}

# cached NAME COMMAND...: prints the cache's $dir of that name, which COMMAND first makes as $work/tree
cached() {
	dir=$CACHE/$1
	if [ ! -d "$dir" ]; then
		mkdir -p "$CACHE"
		work=$(mktemp -d "$CACHE/tmp.XXXXXX")
		trap 'rm -rf "$work"' EXIT
		"${@:2}"
		# Another run may have been quicker.
		mv -T "$work/tree" "$dir" 2>/dev/null || [ -d "$dir" ]
	fi
	echo "$dir"
}
