# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# KTAP output for shell scripts. It changes nothing, so tests on the host use it too.

tap_count=0 tap_failures=0

# note TEXT...: a KTAP comment
note() {
	local text=$*

	printf '# %s\n' "${text//$'\n'/$'\n# '}"
}

# check NAME COMMAND...: one result, which is good if COMMAND succeeds
check() {
	local name=$1

	shift
	tap_count=$((tap_count + 1))
	if "$@"; then
		echo "ok $tap_count $name"
	else
		note "failed: $*"
		echo "not ok $tap_count $name"
		tap_failures=$((tap_failures + 1))
	fi
}

# matches TEXT REGEX
matches() {
	[[ $1 =~ $2 ]]
}

# The last command of a script: the plan, and the exit status.
finish() {
	echo "1..$tap_count"
	[ $tap_failures = 0 ]
}

echo "KTAP version 1"
