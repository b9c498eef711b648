# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Counts results for tests/run. Only positive evidence passes: a skip, a plan
# that is missing or not met, and a bad exit status are all failures.

passed=0 failures=()

pass() {
	passed=$((passed + 1))
	echo "ok      $1"
}

fail() {
	failures+=("$1")
	echo "FAILED  $1"
}

# begin_program NAME
begin_program() {
	program=$1 plans=0 planned=0 results=0 failures_before=${#failures[@]} comments=()
}

show_comments() {
	[ ${#comments[@]} = 0 ] || printf '        %s\n' "${comments[@]}"
}

# program_line LINE: one line of a program's TAP
program_line() {
	local result='^(not )?ok( [0-9]+)?( -)?( (.*))?$' name

	if [[ $1 =~ ^1\.\.([0-9]+) ]]; then
		plans=$((plans + 1)) planned=$((planned + BASH_REMATCH[1]))
	elif [[ $1 =~ $result ]]; then
		name="$program: ${BASH_REMATCH[5]}" results=$((results + 1))
		if [[ $1 == not* || ${1^^} =~ \#\ *(SKIP|XFAIL|TO[D]O) ]]; then
			show_comments
			fail "$name"
		else
			pass "$name"
		fi
		comments=()
	else
		comments+=("$1")
	fi
}

# end_program STATUS TIME
end_program() {
	local problem=''

	if ((plans == 0 || planned == 0)); then
		problem="no plan"
	elif ((results != planned)); then
		problem="$results results for a plan of $planned"
	elif (($1 != 0 && ${#failures[@]} == failures_before)); then
		problem="bad exit status"
	fi
	if [ -n "$problem" ]; then
		show_comments
		fail "$program: $problem"
	fi
	echo "time    $program: $2"
	program=''
}

# tally_program NAME COMMAND...: runs a program that prints TAP
tally_program() {
	local line start=$SECONDS status=0

	begin_program "$1"
	shift
	while IFS= read -r line; do
		program_line "$line"
	done < <("$@" 2>&1)
	wait $! || status=$?
	end_program $status "$((SECONDS - start)) s"
}

# tally_suite LABEL PROGRAMS COMMAND...: runs a suite that prints nested KTAP.
# The times are the host's, as a guest's clock may jump.
tally_suite() {
	local label=$1 left=$2 line status=0 start=$SECONDS failures_at_start=${#failures[@]}

	shift 2
	program=''
	while IFS= read -r line; do
		case $line in
		'  '*) if [ -n "$program" ]; then program_line "${line#  }"; else echo "$line"; fi ;;
		'# Subtest: '*) begin_program "$label ${line#*: }"; start=$SECONDS ;;
		'ok '*) end_program 0 "$((SECONDS - start)) s"; left=$((left - 1)) ;;
		'not ok '*) end_program 1 "$((SECONDS - start)) s"; left=$((left - 1)) ;;
		'KTAP version 1' | 1..*) ;;
		*) echo "$line" ;;
		esac
	done < <("$@")
	wait $! || status=$?
	[ -z "$program" ] || show_comments
	if ((left != 0)); then
		fail "$label: $left programs did not finish"
	elif ((status == 125)); then
		fail "$label: the kernel warned, or the guest did not finish"
	elif ((status != 0 && ${#failures[@]} == failures_at_start)); then
		fail "$label: bad exit status"
	fi
}

summarize() {
	[ ${#failures[@]} = 0 ] || printf '\nFailures:\n'
	[ ${#failures[@]} = 0 ] || printf '  %s\n' "${failures[@]}"
	echo "$passed passed, ${#failures[@]} failed"
	((passed != 0 && ${#failures[@]} == 0))
}
