# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2153,SC2154
#
# Making pods in the namespace "prod", and looking at them and at the chart's own.

PODS=/api/v1/namespaces/prod/pods MIB=$((1 << 20))
declare -A cgroups

# container NAME 'ARGUMENT...' [MIB [JSON]]: with a size, it is as a Guaranteed pod needs
container() {
	local amounts="{\"memory\": \"${3:-}Mi\", \"cpu\": \"100m\"}" resources=''

	[ -z "${3:-}" ] || resources="\"requests\": $amounts, \"limits\": $amounts"
	printf '{"name": "%s", "image": "localhost/tenant:1", "args": ["%s"], "resources": {%s},
		"volumeMounts": [{"name": "data", "mountPath": "/data"},
				 {"name": "shm", "mountPath": "/shm"}]%s}' \
		"$1" "${2// /\", \"}" "$resources" "${4:+, $4}"
}

# pod NAME CONTAINERS [INIT-CONTAINERS [ANNOTATIONS]]
pod() {
	post $PODS "$(printf '{"metadata": {"name": "%s", "annotations": {%s}}, "spec": {
		"nodeName": "%s", "hostNetwork": true, "dnsPolicy": "Default",
		"terminationGracePeriodSeconds": 5, "containers": [%s], "initContainers": [%s],
		"volumes": [{"name": "data", "emptyDir": {}},
			    {"name": "shm", "emptyDir": {"medium": "Memory"}}]}}' \
		"$1" "${4:-}" "$NODE" "$2" "${3:-}")"
}

# bare_pod NAME ANNOTATIONS: one that costs the emulated kubelet as little as can be
bare_pod() {
	post $PODS "$(printf '{"metadata": {"name": "%s", "annotations": {%s}}, "spec": {
		"nodeName": "%s", "hostNetwork": true, "dnsPolicy": "Default",
		"enableServiceLinks": false, "terminationGracePeriodSeconds": 5,
		"containers": [{"name": "app", "image": "localhost/tenant:1"}]}}' "$1" "$2" "$NODE")"
}

# find_cgroup POD [CONTAINER]: sets cgroups[POD/CONTAINER], from the kubelet's word
find_cgroup() {
	local name=${2:-app} id

	id=$(api "$PODS/$1" | jq -er --arg name "$name" '.status |
		.containerStatuses + .initContainerStatuses | .[] |
		select(.name == $name and .state.running).containerID') || return
	cgroups[$1/$name]=$(find "$CGROUPS"/kubepods* -type d -name "*${id##*/}*")
	[ -d "${cgroups[$1/$name]}" ]
}

# has_file POD NAME: in its /data
has_file() {
	local uid

	uid=$(api "$PODS/$1" | jq -r .metadata.uid)
	[ -e "$STATE/kubelet/pods/$uid/volumes/kubernetes.io~empty-dir/data/$2" ]
}

is_ready() {
	find_cgroup "$1" && has_file "$1" ready
}

# figure POD/CONTAINER FILE|KEY: a file of its cgroup, or a line of its memory.stat
figure() {
	if [[ $2 == *.* ]]; then
		cat "${cgroups[$1]}/$2"
	else
		sed -n "s/^$2 //p" "${cgroups[$1]}/memory.stat"
	fi
}

# is POD/CONTAINER FILE|KEY OPERATOR MIB
is() {
	test "$(figure "$1" "$2")" "$3" $(($4 * MIB))
}

# The module's view, through the node's own zpcapctl.
limit() {
	zpcapctl stat --json "${cgroups[$1]}" | jq -e ".cgroups[0] | $2" >/dev/null
}

# kubelet_says POD TEST: of its container's memory, in the summary
kubelet_says() {
	curl -fsS "http://$NODE_ADDRESS:10255/stats/summary?only_cpu_and_memory=true" |
		jq -e ".pods[] | select(.podRef.name == \"$1\").containers[0].memory | $2"
}

own_pod() {
	api '/api/v1/namespaces/default/pods?labelSelector=app.kubernetes.io/name=zpcap' |
		jq -er "select(.items | length == 1).items[0] | $1"
}

own_pod_is_ready() {
	own_pod '(.metadata.deletionTimestamp | not) and
		(.status.conditions[] | select(.type == "Ready").status == "True")'
}

own_pod_is_new() {
	own_pod ".metadata.uid != \"$1\"" && own_pod_is_ready
}

own_log() {
	cat "$LOGS"/pods/default_zpcap-*/"$1"/*.log
}

metrics_have() {
	curl -fsS "http://$NODE_ADDRESS:9473/metrics" >"$STATE/metrics" && grep -qE "$1" "$STATE/metrics"
}
