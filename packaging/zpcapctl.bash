# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# bash completion for zpcapctl(8).
#
# Anyone who can make a cgroup chooses its name, so names are only ever compared:
# `compgen -W` would expand them.

# Offers those of its arguments that start with $cur.
_zpcapctl_offer() {
	local word

	for word; do
		[[ $word != "$cur"* ]] || COMPREPLY+=("$word")
	done
}

_zpcapctl_mount() {
	local directory type

	mount=/sys/fs/cgroup
	[ ! -e "$mount/cgroup.controllers" ] || return 0
	while read -r _ directory type _; do
		[ "$type" != cgroup2 ] || { mount=$directory; return; }
	done </proc/self/mounts
}

# One level at a time, in whichever spelling was begun.
_zpcapctl_cgroups() {
	local mount base directory

	_zpcapctl_mount
	case $cur in
	"$mount"/*) base= ;;
	/*) base=$mount ;;
	'') base=$mount cur=/ ;;
	*) base=$mount/ ;;
	esac
	for directory in "$base$cur"*/; do
		[ ! -d "$directory" ] || COMPREPLY+=("${directory#"$base"}")
	done
	# After a cgroup with children, the user may want to go on.
	for directory in "$base${COMPREPLY[0]:-}"*/; do
		[ ! -d "$directory" ] || { compopt -o nospace 2>/dev/null; break; }
	done
}

_zpcapctl_tracked() {
	local line figures=7 row paths=()

	while IFS= read -r line; do
		[[ $line != CGROUP*TOTAL-MAX* ]] || figures=8
		# The path is what stands before the figures and the state, less the tree's lines.
		row="^[^/]*(/.*[^ ])(  +[-0-9m][^ ]*){$figures}  +[a-z]"
		[[ ! $line =~ $row ]] || paths+=("${BASH_REMATCH[1]}")
	done < <(LC_ALL=C.UTF-8 "$program" stat 2>/dev/null)
	_zpcapctl_offer "${paths[@]}"
}

_zpcapctl_units() {
	local mount names

	_zpcapctl_mount
	mapfile -t names < <(find "$mount" -type d -printf '%f\n' 2>/dev/null |
		sed -En 's/^_?(.*\.(service|scope|slice))$/\1/p')
	_zpcapctl_offer "${names[@]}"
}

# Readline would put a name on the line unquoted, so only plain ones are offered.
_zpcapctl_containers() {
	local name id

	while read -r name id _; do
		[[ $name =~ ^[[:alnum:]_./-]+$ && $id =~ ^([0-9a-f]{12}|-)$ ]] || continue
		_zpcapctl_offer "$name"
		[[ -z $cur || $id == - || $id == "$name" ]] || _zpcapctl_offer "$id"
	done < <("$program" stat --containers 2>/dev/null)
}

_zpcapctl_tunables() {
	local name unit choices

	while read -r name _ _ _ _ _ unit _; do
		if [ -z "${1:-}" ]; then
			[ "$name" = NAME ] || _zpcapctl_offer "$name"
		elif [ "$name" = "$1" ]; then
			choices=()
			[[ $unit != *'|'* ]] || IFS='|' read -ra choices <<<"$unit"
			_zpcapctl_offer "${choices[@]}" default
		fi
	done < <("$program" tune 2>/dev/null)
}

# Fails unless $prev is an option that takes a value.
_zpcapctl_value() {
	local pids

	case $prev in
	--mode) _zpcapctl_offer always pressure ;;
	--repage) _zpcapctl_offer on off ;;
	--idle-max) _zpcapctl_offer auto off never ;;
	--swappiness) _zpcapctl_offer inherit ;;
	--cap | --cache-max | --total-max) _zpcapctl_offer max ;;
	--sort | -s) _zpcapctl_offer resident cap use saved reclaim refault state path ;;
	--unit) _zpcapctl_units ;;
	--container) _zpcapctl_containers ;;
	--pid) pids=(/proc/[0-9]*) && _zpcapctl_offer "${pids[@]#/proc/}" ;;
	--output | -o) compopt -o default 2>/dev/null ;;
	--dir) compopt -o dirnames 2>/dev/null ;;
	--minperm | --maxperm | --interval | --count | --duration | --for | --hold | -[icd]) ;;
	*) return 1 ;;
	esac
	return 0
}

_zpcapctl() {
	local program=$1 cur=$2 prev=$3 command=${COMP_WORDS[1]:-} words

	COMPREPLY=()
	[[ $program != \~/* ]] || program=$HOME/${program#\~/}
	# Readline splits words at "=", and hands them over still quoted.
	[ "$prev" != = ] || prev=${COMP_WORDS[COMP_CWORD - 2]}
	# shellcheck disable=SC2162
	IFS= read cur <<<"$cur"

	if [[ $COMP_CWORD == 1 || $command == help ]]; then
		mapfile -t words < <("$program" --help | sed -En 's/^  ([a-z]+) .*/\1/p')
		_zpcapctl_offer "${words[@]}" --help --version
		return
	fi
	_zpcapctl_value && return
	if [[ $cur == -* ]]; then
		mapfile -t words < <("$program" "$command" --help 2>/dev/null |
			grep -Eo -e '--[a-z][a-z-]*' | sort -u)
		_zpcapctl_offer "${words[@]}" --help
		return
	fi

	case $command in
	set | advise | events | prefetch)
		compopt -o filenames 2>/dev/null
		_zpcapctl_cgroups ;;
	unset | stat)
		compopt -o filenames 2>/dev/null
		_zpcapctl_tracked ;;
	tune)
		if [[ ${COMP_WORDS[COMP_CWORD]} == = || $3 == = ]]; then
			_zpcapctl_tunables "$prev"
		else
			_zpcapctl_tunables
		fi ;;
	selftest) _zpcapctl_offer counts fork anon shmem no-swap file lazy-free huge hot ;;
	bpf) _zpcapctl_offer load unload ;;
	apply) compopt -o default 2>/dev/null ;;
	esac
	return 0
}

complete -F _zpcapctl zpcapctl
