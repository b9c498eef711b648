# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# A purge in the guest, while Redis and zpcap.service run.

# First it has zpcapctl write each file that it can.
purge_packages() {
	zpcapctl bpf load
	zpcapctl tune gap_ms=300 --persist
	zpcapctl set --persist --unit redis-server.service 40M
	zpcapctl set --unit systemd-journald.service 50%
	zpcapctl savings --for 2s
	ls /run/zpcapctl{.lock,-borrow.lock,-shares/*,-service/status}
	apt_get purge zpcap-dkms zpcap-tools
}

nothing_runs() {
	[ ! -e /sys/module/zpcap ]
	# Anchored: an idle kworker keeps the name of the last workqueue that it served.
	fails pgrep -l '^zpcap'
	[ -z "$(systemctl list-units --no-legend 'zpcap*')" ]
	[ -z "$(find /sys/fs/bpf /run -maxdepth 2 -name '*zpcap*')" ]
	[ "$(redis-cli ping)" = PONG ]
}
