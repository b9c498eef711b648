#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# zpcapctl's events, metrics, bpf and top, watching one cgroup go over its cap and under it.

# shellcheck source=tests/kselftest/lib/tap.sh
. "$(dirname "$0")/lib/tap.sh"
# shellcheck source=tests/kselftest/lib/cli.sh
. "$(dirname "$0")/lib/cli.sh"

MIB=1048576
export LC_ALL=C.UTF-8

pod=$TEST_CGROUP/pod
big=$(cgroup_create pod/big)
read -r big_id < <(stat -c %i "$CGROUP_MOUNT$big")
# Its 24 MiB, and up to 2 of the program that holds them.
big_size='2[4-6][.0-9]*M'
odd=$TEST_CGROUP/odd
odd_names=('q"\n {x}' $'\e[31m\t' $'\xff' $'\xfe' $'\xef\xbf\xbdff' 日本)
mkdir -p "$CGROUP_MOUNT$pod/all-small" "${odd_names[@]/#/$CGROUP_MOUNT$odd/}"

tmux() {
	command tmux -S "$SCRATCH/tmux" -f /dev/null "$@"
}

screen_shows() {
	screen=$(tmux capture-pane -p) && [[ $screen =~ $1 ]]
}

soon_shows() {
	wait_for 20 screen_shows "$1" || ! note "$screen"
}

file_shows() {
	[[ $(<"$1") =~ $2 ]]
}

# A listener is ready once it sleeps on its socket.
listening() {
	[[ $(<"/proc/$1/wchan") == *wait_for_more_packets* ]]
}

dump() {
	bpftool -j map dump name "$1" | jq -c 'map(.formatted)'
}

map_agrees() {
	[ "$(dump zpcap_stats | jq "$1")" = true ]
}

start_watching() {
	zpcapctl events "$TEST_CGROUP/*/b*" >"$SCRATCH/lines" 2>"$SCRATCH/lines.err" &
	lines_pid=$!
	zpcapctl events --json -c 1 >"$SCRATCH/json" &
	json_pid=$!
	on_cleanup "kill $lines_pid $json_pid 2>/dev/null"
	tmux new-session -d -x 170 -y 12 "zpcapctl top -i 0.5; echo status \$?; read -r _"
	on_cleanup 'tmux kill-server'
	wait_for 20 listening $lines_pid
	wait_for 20 listening $json_pid
}

test_bpf_load() {
	on_cleanup 'zpcapctl bpf unload'
	zpcapctl bpf load
	check "a second bpf load is harmless" zpcapctl bpf load
	check "bpftool shows each tracked cgroup at once, with named fields" \
		holds "$(dump zpcap_stats)" "length == 3 and
		(.[] | select(.key == $big_id) | .value.anon_bytes / $MIB | floor) == 24"
}

test_stuck() {
	zpcapctl set "$big" 8M --swappiness 0
	check "events reports over, then stuck and why" wait_for 60 file_shows "$SCRATCH/lines" \
		"^[0-9T:.-]+Z over +$big resident=$big_size cap=8M.* stuck +$big .* reason=swappiness"
	wait $json_pid
	check "events --json -c 1 prints one object" holds "$(<"$SCRATCH/json")" \
		"[.event, .old_state, .id, .cap_bytes] == [\"over\", \"ok\", $big_id, 8 * $MIB]"
	check "doctor names the stuck cgroup, with a remedy" \
		prints "warn +caps +$big is stuck.*remedy: set --swappiness" zpcapctl doctor
	check "top shows the tree, a bar past the cap, classes and the state" \
		soon_shows "ANON.*IDLE-1m.*$pod .*big +0 +$big_size +8M +3[0-2].% .a+\\|a+.* stuck:swappiness.*all-small"
}

test_top() {
	tmux send-keys r
	check "top reverses the order of siblings" soon_shows "$pod .*all-small.*big"
	tmux send-keys r Left t
	check "top sorts a flat list by path" soon_shows "$pod/all-small.*$pod/big.*sort: path"
	# tmux passes a resize on later than keys, so each waits for its effect.
	tmux resize-window -x 44 -y 5
	check "top follows a resize, and drops columns" \
		soon_shows $'CGROUP +RESIDENT +CAP STATE *\n[^\n]*\n[^\n]*small[^\n]*\nq quit'
	tmux send-keys End
	check "top scrolls" soon_shows $'STATE *\n[^\n]*small[^\n]*\n[^\n]*big +2[4-6][^\n]* stuck'
	tmux resize-window -x 12 -y 2
	check "top fits a tiny window" soon_shows $'^\nCGROUP *$'
	tmux resize-window -x 80 -y 12
	soon_shows 'q quit'
	tmux send-keys q
	check "q quits" soon_shows 'status 0'
	check "top refuses a pipe" fails 1 'needs a terminal' zpcapctl top
}

test_metrics() {
	local file=$SCRATCH/out/zpcap.prom text

	mkdir "$SCRATCH/out"
	echo old >"$file"
	zpcapctl set "$odd/*" 16M
	exec 3<"$file"
	zpcapctl metrics -o "$file"
	read -r -u 3 text
	check "metrics -o replaces the file, and leaves nothing else" \
		test "$text $(echo "$SCRATCH"/out/*)" = "old $file"
	check "promtool accepts the metrics, odd names included" promtool check metrics <"$file"
	check "odd names stay apart" \
		test "$(grep "^zpcap_cap_bytes.*$odd/.* $((16 * MIB))\$" "$file" | sort -u | wc -l)" = 6
	check "the metrics have the state and its reason" file_shows "$file" \
		"zpcap_state.cgroup=\"$big\",state=\"stuck\". 1.*$big\",reason=\"swappiness\". 1"
	check "a file that cannot be written" \
		fails 1 'cannot write' zpcapctl metrics -o "$SCRATCH/none/zpcap.prom"
	check "odd names are text in JSON" holds "$(zpcapctl stat --json "$odd/*")" '
		[.cgroups[].path | split("/")[-1]] ==
		["\u001b[31m\t", "q\"\\n {x}", "日本", "\ufffdef\ufffdbf\ufffdbdff", "\ufffdfe", "\ufffdff"]'
	check "and in tables" prints '/\\x1b\[31m\\x09 .*/日本 .*/\\xff ' zpcapctl stat
}

test_under() {
	local swapped

	zpcapctl set "$big" --swappiness 60
	check "events reports the return under the cap" \
		wait_for 60 file_shows "$SCRATCH/lines" "under +$big"
	swapped=$(<"$CGROUP_MOUNT$big/memory.swap.current")
	rmdir "$CGROUP_MOUNT$pod/all-small"
	zpcapctl unset "$odd/*"
	check "the map follows reclaim, and drops removed and unset cgroups" wait_for 20 map_agrees "
		length == 2 and (.[] | select(.key == $big_id).value |
		.resident_bytes <= 8 * $MIB and .reclaimed_bytes >= 15 * $MIB)"
	check "the histogram has timed the pages that went to swap" holds "$(dump zpcap_evict_us)" "
		(map(.value.pages) | add) * 4096 >= $swapped and $swapped >= 15 * $MIB and
		all(.value.from_us == pow(2; .key) and .value.batches > 0)"
}

test_total() {
	zpcapctl set "$big" max --total-max 4M --swappiness 0
	check "events reports a total limit" wait_for 60 file_shows "$SCRATCH/lines" \
		"stuck +$big [^:]* total=[0-9.]+M total-max=4M reason=swappiness"
	check "the map has it, and memory.current" wait_for 20 map_agrees "
		.[] | select(.key == $big_id).value | .total_max_bytes == 4 * $MIB and
		(.total_bytes - $(<"$CGROUP_MOUNT$big/memory.current") | fabs) < $MIB"
	tmux new-window "zpcapctl top"
	check "top shows it" soon_shows "TOTAL +TOTAL-MAX.*big +[0-9.]+[KM]? +[0-9.]+M +max +[0-9.]+M +4M"
	mkdir "$CGROUP_MOUNT$pod/lxc.payload.guest1"
	zpcapctl set "$pod/lxc.*"
	check "and a container's name" soon_shows "CGROUP +NAME +SAVED +RESIDENT.* guest1 +0 +0 "
	zpcapctl set "$pod" --idle-max 1h
	tmux resize-window -x 120 -y 12
	check "and the saving, and an idle limit" soon_shows "^zpcap: [0-9.]+[KM]? saved.*IDLE-LIMIT +SAVED.* 1h "
	zpcapctl set "$pod" --idle-max off
	tmux send-keys q
}

test_pause() {
	on_cleanup 'zpcapctl resume >/dev/null 2>&1'
	tmux new-window "zpcapctl top"
	zpcapctl pause >/dev/null
	check "top shows a pause" soon_shows '^PAUSED .*paused for'
	check "so does the map" wait_for 20 map_agrees 'length > 0 and all(.value.paused == 1)'
	check "and events shows the cgroup waiting" wait_for 20 file_shows "$SCRATCH/lines" "waiting +$big"
	zpcapctl resume >/dev/null
	tmux send-keys q
}

test_unload() {
	check "the programs hold the module" test "$(</sys/module/zpcap/refcnt)" -gt 0
	zpcapctl bpf unload
	check "after bpf unload, the module can go at once" rmmod zpcap
	check "the map has gone" test -z "$(bpftool map show name zpcap_stats 2>/dev/null)"
	check "bpf load needs the module" fails 1 'not loaded' zpcapctl bpf load
	wait $lines_pid
	check "events ends when the module goes" matches "$? $(<"$SCRATCH/lines.err")" '^1 .*unloaded'
	module_load
}

zpcapctl set "$pod" 64M
zpcapctl set "$pod/*" max
hold_memory "$big" 24
start_watching
wait_for 60 synced
test_bpf_load
test_stuck
test_top
test_metrics
test_under
test_total
test_pause
test_unload
finish
