# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The service that the stages cap, and the Prometheus that watches it.

REDIS=/system.slice/redis-server.service

redis_digest() {
	redis-cli eval "local sum = ''
		for i = 1, 96 do sum = redis.sha1hex(sum .. redis.call('get', i)) end
		return sum" 0
}

fill_redis() {
	systemctl start redis-server
	redis-cli flushall
	redis-cli eval "for i = 1, 96 do redis.call('set', i, string.rep(string.rep(i % 10, 1000), 1000)) end" 0
	[ "$(redis-cli dbsize)" = 96 ]
}

redis_is_trimmed() {
	soon has cap_bytes $((32 * MIB)) $REDIS
	soon holds_under $REDIS $((56 * MIB))
}

cap_is_enforced() {
	fill_redis
	redis_is_trimmed
	redis-cli flushall
}

start_prometheus() {
	cat >/etc/prometheus/prometheus.yml <<-TEXT
	global: {scrape_interval: 5s, evaluation_interval: 5s}
	rule_files: [/usr/share/doc/zpcap-tools/examples/zpcap.rules.yml]
	scrape_configs: [{job_name: node, params: {"collect[]": [textfile]},
	  static_configs: [{targets: ["127.0.0.1:9100"]}]}]
	TEXT
	systemctl enable --now zpcap-metrics.timer
	systemctl start prometheus-node-exporter prometheus
}

stop_prometheus() {
	systemctl stop prometheus prometheus-node-exporter
}

prometheus_knows() {
	[ "$(curl -sfG --data-urlencode "query=$1" http://127.0.0.1:9090/api/v1/query |
		jq -r '.data.result[0].value[1]')" = "$2" ]
}
