#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# However `make test` is started, the builds below it must be the same, and as quiet.
cd "$(dirname "$0")/../.." || exit

# What a make sees that is started as tests/run and tests/lint start theirs.
inner_make() {
	# shellcheck source=scripts/common.sh
	. scripts/common.sh
	forget_make
	# shellcheck disable=SC2016
	make -f - <<<'all: ; @echo "[$(MAKEFLAGS)][$(MAKELEVEL)][$(KERNEL)][$(V)][$(ZPCAP_SEED)]"' 2>&1
}

# sees TEXT MAKE-ARGUMENT...: below the project's own Makefile
sees() {
	local output

	output=$(env -i PATH="$PATH" HOME="$HOME" make -C "$PWD" "${@:2}" \
		--eval 'inner: ; @tests/unit/make_test.sh inner | sed "s/^/inner: /"' inner 2>&1)
	[ "$(grep '^inner: ' <<<"$output")" = "inner: $1" ] || ! note "$output"
}

if [ "${1:-}" = inner ]; then
	inner_make
	exit
fi
# shellcheck source=tests/kselftest/lib/check.sh
. tests/kselftest/lib/check.sh
check "make -C does not reach the builds" sees '[][0][][][]'
check "nor do other options" sees '[][0][][][]' -w -j2 -B -k -i -e
check "nor do variables" sees '[][0][][][]' KERNEL=6.1 'V:=1 2'
check "except for the tests' own" sees '[][0][][][7]' ZPCAP_SEED=7
finish
