# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# A one-node Kubernetes in the guest, with stock containerd. Both addresses are the guest's own.
# It needs $programs, from tests/kubernetes/fetch, and $driver.

NODE=node-1 NODE_ADDRESS=192.0.2.1 API_ADDRESS=198.51.100.1
STATE=$ZPCAP_DISK LOGS=$ZPCAP_DISK/logs CGROUPS=/sys/fs/cgroup
export PATH=$programs/bin:$PATH KUBECONFIG=$STATE/kubeconfig

# within SECONDS COMMAND...: each try takes CPU time from the cluster, so a long wait sets $patience
within() {
	local end=$((SECONDS + $1))

	until "${@:2}" &>/dev/null; do
		((SECONDS < end)) || return
		sleep "${patience:-2}"
	done
}

soon() {
	within 180 "$@"
}

api() {
	curl -fsS --max-time 60 --cacert "$STATE/cluster.crt" -H 'Authorization: Bearer admin' \
		"https://$API_ADDRESS$1" "${@:2}"
}

# post PATH JSON
post() {
	api "$1" -H 'Content-Type: application/json' -d "$2" -o /dev/null
}

# patch PATH JSON
patch() {
	api "$1" -X PATCH -H 'Content-Type: application/strategic-merge-patch+json' -d "$2" -o /dev/null
}

# In the root cgroup, a kubelet would set no swap limits.
start_daemon() {
	(echo "$BASHPID" >$CGROUPS/daemons/cgroup.procs && exec "$@") &>>"$LOGS/$1.log" &
}

# Goes on with "$@" in a PID namespace whose first process is systemd, with no unit but its own.
enter_systemd() {
	local first

	mkdir -p /run/systemd/system
	printf '[Unit]\nDefaultDependencies=no\n' >/run/systemd/system/bare.target
	container=test SYSTEMD_GENERATOR_PATH=/nonexistent unshare --pid --fork --mount-proc \
		/lib/systemd/systemd --system --unit=bare.target --log-target=kmsg --show-status=no &
	soon test -S /run/systemd/private || return
	read -r first <"/proc/$!/task/$!/children"
	exec nsenter --target "$first" --pid --mount --wdns="$PWD" "$@"
}

prepare_node() {
	mkdir -p "$LOGS" "$STATE/cni" $CGROUPS/daemons
	busybox ip address add $NODE_ADDRESS/32 dev lo
	busybox ip address add $API_ADDRESS/32 dev lo
	hostname $NODE
	rm -f /etc/{hosts,resolv.conf,machine-id}
	printf '127.0.0.1 localhost\n%s %s\n' $NODE_ADDRESS $NODE >/etc/hosts
	echo 'nameserver 127.0.0.1' >/etc/resolv.conf
	tr -d - </proc/sys/kernel/random/uuid >/etc/machine-id
	mount --make-rshared /
	openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=cluster \
		-addext "subjectAltName=IP:$API_ADDRESS" -keyout "$STATE/cluster.key" \
		-out "$STATE/cluster.crt" 2>/dev/null
	echo admin,admin,1,system:masters >"$STATE/tokens"
	install -m 600 /dev/stdin "$KUBECONFIG" <<-TEXT
	apiVersion: v1
	kind: Config
	current-context: test
	contexts: [{name: test, context: {cluster: test, user: admin}}]
	users: [{name: admin, user: {token: admin}}]
	clusters: [{name: test, cluster: {server: "https://$API_ADDRESS", certificate-authority: $STATE/cluster.crt}}]
	TEXT
}

# It listens where the service "kubernetes" would lead, as there is no kube-proxy.
start_api_server() {
	GOGC=300 start_daemon kube-apiserver --etcd-servers http://127.0.0.1:2379 \
		--bind-address $API_ADDRESS --advertise-address $API_ADDRESS --secure-port 443 \
		--service-cluster-ip-range "${API_ADDRESS%.*}.0/24" --endpoint-reconciler-type none \
		--tls-cert-file "$STATE/cluster.crt" --tls-private-key-file "$STATE/cluster.key" \
		--service-account-key-file "$STATE/cluster.crt" \
		--service-account-signing-key-file "$STATE/cluster.key" \
		--service-account-issuer "https://$API_ADDRESS" --token-auth-file "$STATE/tokens" \
		--authorization-mode RBAC --disable-admission-plugins ServiceAccount --allow-privileged \
		--enable-priority-and-fairness=false --watch-cache=false
	api_server=$!
}

stop_api_server() {
	kill -KILL "$api_server"
	wait "$api_server" 2>/dev/null
}

start_containerd() {
	local cri='plugins."io.containerd.grpc.v1.cri"'

	echo '{"cniVersion": "0.4.0", "name": "none", "plugins": [{"type": "loopback"}]}' \
		>"$STATE/cni/none.conflist"
	cat >"$STATE/containerd.toml" <<-TEXT
	version = 2
	root = "$STATE/containerd"
	[$cri]
	sandbox_image = "localhost/tenant:1"
	cni = { bin_dir = "$programs/usr/lib/cni", conf_dir = "$STATE/cni" }
	[$cri.containerd.runtimes.runc]
	runtime_type = "io.containerd.runc.v2"
	options = { SystemdCgroup = $([ "$driver" = systemd ] && echo true || echo false) }
	TEXT
	start_daemon containerd --config "$STATE/containerd.toml"
	soon test -S /run/containerd/containerd.sock &&
		ctr -n k8s.io image import "$TOP/build/kubernetes/tenant.tar" >/dev/null
}

# Its swapBehavior is the default, with which no pod may swap.
start_kubelet() {
	cat >"$STATE/kubelet.yaml" <<-TEXT
	apiVersion: kubelet.config.k8s.io/v1beta1
	kind: KubeletConfiguration
	cgroupDriver: $driver
	failSwapOn: false
	syncFrequency: 10s
	eventRecordQPS: 1
	eventBurst: 1
	readOnlyPort: 10255
	authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
	authorization: {mode: AlwaysAllow}
	tlsCertFile: $STATE/cluster.crt
	tlsPrivateKeyFile: $STATE/cluster.key
	podLogsDir: $LOGS/pods
	resolvConf: ""
	makeIPTablesUtilChains: false
	TEXT
	GOGC=300 start_daemon kubelet --config "$STATE/kubelet.yaml" --root-dir "$STATE/kubelet" \
		--kubeconfig "$KUBECONFIG" --node-ip $NODE_ADDRESS
}

start_cluster() {
	local common=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)

	prepare_node || return
	start_daemon etcd --data-dir "$STATE/etcd" --unsafe-no-fsync --log-level error
	start_api_server
	start_containerd && within 400 api /readyz || return
	start_kubelet
	start_daemon kube-scheduler "${common[@]}"
	start_daemon kube-controller-manager "${common[@]}" --root-ca-file "$STATE/cluster.crt" \
		--controllers daemonset,garbagecollector,root-ca-cert-publisher
	post /api/v1/namespaces '{"metadata": {"name": "prod"}}' && soon api /api/v1/nodes/$NODE
}
