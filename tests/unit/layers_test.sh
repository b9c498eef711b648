#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# tests/layers, on made-up trees.
cd "$(dirname "$0")/../.." || exit
# shellcheck source=tests/kselftest/lib/check.sh
. tests/kselftest/lib/check.sh

tree=$(mktemp -d) || exit
trap 'rm -rf "$tree"' EXIT

# plant [FILE TEXT]...: a new tree, with each .c file compiled
plant() {
	find "$tree" -mindepth 1 -delete
	while [ $# != 0 ]; do
		install -D -m 644 /dev/stdin "$tree/$1" <<<"$2"
		[[ $1 != *.c ]] || cc -c -o "$tree/${1%.c}.o" "$tree/$1"
		shift 2
	done
}

accepts() {
	tests/layers "$1" "$2" "$tree"
}

# rejects CHECK PART REGEX
rejects() {
	local output

	! output=$(accepts "$@" 2>&1) && matches "$output" "$3"
}

# Each header includes itself and the next one down; then the next one up.
for stack in 'zpcapctl main.h cmd/a.h config/a.h find/a.h lib/a.h' \
	'kmod zpcap.h control/a.h scan.h plan/a.h clock/a.h evict/a.h age/a.h account/a.h core/a.h compat/a.h'; do
	read -r part upper rest <<<"$stack"
	for lower in $rest; do
		plant "$upper" "#include \"$upper\""$'\n'"#include \"$lower\"" "$lower" '#include <stdio.h>'
		check "$part: $upper may include $lower" accepts includes "$part"
		plant "$upper" '' "$lower" "#include \"$upper\""
		check "$part: not the reverse" rejects includes "$part" "^$lower includes $upper"
		upper=$lower
	done
done

for spelling in '#include "../cmd/a.h"' '#include <cmd/a.h>' ' # include "lib/../cmd/a.h" /* x */'; do
	plant cmd/a.h '' lib/a.h "$spelling"
	check "spelt as ${spelling#*include }" rejects includes zpcapctl 'lib/a.h includes cmd/a.h'
done
plant scan.h '' clock/scan.h '' clock/a.h '#include "scan.h"'
check "a neighbour hides a higher file of its name" accepts includes kmod
plant owner.h '#include "core/a.h"' core/a.h '#include "owner.h"'
check "core/ and the frame table are one layer" accepts includes kmod
plant age/internal.h '' age/age.h '' age/a.h '#include "age/internal.h"' plan/a.h '#include "age/age.h"'
check "a folder's one header is for all, and the rest for itself" accepts includes kmod
plant age/internal.h '' plan/a.h '#include "age/internal.h"'
check "not for another" rejects includes kmod 'plan/a.h includes age/internal.h, which is private'
plant other/a.h ''
check "an unknown folder" rejects includes kmod 'other/a.h is in no layer'
plant stray.h ''
check "a stray file" rejects includes zpcapctl 'stray.h is in no layer'

# calls CALLER CALLEE
calls() {
	echo "void $2(void); void $1(void) { $2(); }"
}

plant cmd/a.c "$(calls a b)" lib/b.c "$(calls b c)" lib/c.c "$(calls c elsewhere)"
check "calls downwards and sideways" accepts calls zpcapctl
plant lib/a.c "$(calls a b)" lib/b.c "$(calls b c)" lib/c.c "$(calls c a)"
check "a circle of three" rejects calls zpcapctl 'circle.*lib/b.o'
plant owner.c "$(calls a b)" clock/b.c "$(calls b elsewhere)"
check "a call upwards with no include" rejects calls kmod 'owner.o uses b from clock/b.o'
plant lib/a.o 'no object'
check "an object that cannot be read" rejects calls zpcapctl 'lib/a.o'
plant
check "a tree that was not built" rejects calls kmod 'there is no'
finish
