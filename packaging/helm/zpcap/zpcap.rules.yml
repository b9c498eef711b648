# SPDX-License-Identifier: GPL-2.0
# Alerts on what `zpcapctl metrics` writes. Add this file to Prometheus's rule_files.
groups:
  - name: zpcap
    rules:
      - alert: ZpcapStuck
        # Without the reason, so that a change of reason does not restart the clock.
        expr: zpcap_state{state="stuck"} == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cgroup }} is over its limit and nothing can be evicted"
          description: "Run `zpcapctl doctor` on {{ $labels.instance }} for the reason and the remedy."

      - alert: ZpcapLongOverCap
        # Waiting is what pressure mode is for, and stuck has its own alert.
        # An older zpcapctl writes no series for swap cache or stranded frames.
        expr: >
          (zpcap_resident_bytes + zpcap_swap_cache_bytes + zpcap_stranded_bytes
           or zpcap_resident_bytes + zpcap_swap_cache_bytes
           or zpcap_resident_bytes) > zpcap_cap_bytes
          unless ignoring (state) zpcap_state{state=~"waiting|stuck"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cgroup }} has been over its cap for 30 minutes"
          description: "Its working set may not fit: run `zpcapctl advise` on {{ $labels.instance }}."

      - alert: ZpcapLongOverTotal
        # A cgroup that keeps growing is held within a twentieth of its limit.
        expr: >
          zpcap_total_bytes > 1.05 * zpcap_total_max_bytes
          unless ignoring (state) zpcap_state{state=~"waiting|stuck"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cgroup }} has been over its total limit for 30 minutes"
          description: "Its working set may not fit: run `zpcapctl stat -v` on {{ $labels.instance }}."

      - alert: ZpcapDegraded
        expr: zpcap_accounting{state="degraded"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "zpcap's probes do not fire, so no cap is enforced"
          description: "Run `zpcapctl doctor` on {{ $labels.instance }}."

      - alert: ZpcapNotLoaded
        # An older zpcapctl does not say why.
        expr: zpcap_down_info == 1 or ignoring (reason, detail) zpcap_up == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The zpcap module is not loaded, so no limit is in force{{ with $labels.detail }}: {{ . }}{{ end }}"
          description: "Run `zpcapctl doctor` on {{ $labels.instance }} for the remedy."

      - alert: ZpcapConfigInvalid
        expr: zpcap_config_valid == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "zpcap's configuration has a mistake, so only its last good version can be in force"
          description: "Run `zpcapctl apply --check` on {{ $labels.instance }} for the file and line."

      - alert: ZpcapServiceDown
        # A host whose limits are all set by hand needs no service.
        expr: zpcap_service_up == 0 and zpcap_config_sections > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "zpcap's service is not running, so new containers and services get no limits"
          description: "Run `systemctl status zpcap` on {{ $labels.instance }}, or read the log of the container `limits` in zpcap's pod."

      - alert: ZpcapRuleNotApplied
        expr: zpcap_untracked_cgroups + zpcap_refused_cgroups > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Some cgroups lack a limit that a rule gives them"
          description: "Run `zpcapctl apply --check` on {{ $labels.instance }}, or read the service's log, for the cgroups and the cause."

      - alert: ZpcapContainerUnidentified
        expr: zpcap_unidentified_cgroups > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "zpcap cannot identify some containers, so rules and labels may miss them"
          description: "Run `zpcapctl apply --check` on {{ $labels.instance }}, or read the service's log, for the cgroups and the cause."

      - alert: ZpcapMetricsStale
        # node_exporter serves the last file for ever.
        expr: time() - zpcap_metrics_timestamp_seconds > 300
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "zpcap's figures are no longer written, so its other alerts are blind"
          description: "Run `systemctl status zpcap-metrics.timer zpcap-metrics` on {{ $labels.instance }}."

      - alert: ZpcapMetricsMissing
        # The file was removed or cannot be parsed. A host that is down is another matter.
        expr: >
          (last_over_time(zpcap_up[1d]) unless zpcap_up)
          and on (job, instance) up == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "zpcap's figures have gone, so its other alerts are blind"
          description: "Run `systemctl status zpcap-metrics.timer zpcap-metrics` on {{ $labels.instance }}."

      - alert: ZpcapAnnotationsStale
        # Only the Helm chart's agent has this series.
        expr: zpcap_agent_watching == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "zpcap cannot follow the API server, so it misses changes to annotations"
          description: "Read the log of the container `agent` in zpcap's pod on {{ $labels.instance }}."

      - alert: ZpcapPaused
        expr: zpcap_paused == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "zpcap has been paused for an hour, so no limit acts"
          description: "Run `zpcapctl resume` on {{ $labels.instance }} if the pause is no longer needed."

      - alert: ZpcapSwapReserve
        # One for the host, however many cgroups are held back.
        expr: max without (cgroup, reason, namespace, pod, container) (zpcap_idle_reason{reason="swap-reserve"}) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Swap is down to its reserve, so idle memory stays in RAM"
          description: "Run `zpcapctl doctor` on {{ $labels.instance }} for the size that swap should have."

      - alert: ZpcapRefaultSurge
        # `zpcapctl events` has the same thresholds as this and the next.
        expr: rate(zpcap_refault_pages_total[2m]) >= 256
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cgroup }} keeps reading back pages that zpcap evicted"
          description: "Raise its limit, or run `zpcapctl pause` on {{ $labels.instance }}."

      - alert: ZpcapStallSurge
        expr: rate(zpcap_stall_seconds_total[2m]) >= 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cgroup }} waits for memory at least 5% of the time"
          description: "Run `zpcapctl stat -i 5` on {{ $labels.instance }}: refaults show whether zpcap is the cause."
