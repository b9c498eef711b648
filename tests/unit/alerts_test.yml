# SPDX-License-Identifier: GPL-2.0
rule_files:
  - ../../packaging/prometheus/zpcap.rules.yml

tests:
  - name: stuck for long, and not for a moment
    interval: 1m
    input_series:
      - { series: 'zpcap_state{instance="h",cgroup="/db",state="stuck"}', values: "1x20" }
      - { series: 'zpcap_state{instance="h",cgroup="/blip",state="stuck"}', values: "1x5 0 1x14" }
      - { series: 'zpcap_state{instance="h",cgroup="/blip",state="over"}', values: "1x20" }
    alert_rule_test:
      - { alertname: ZpcapStuck, eval_time: 9m }
      - alertname: ZpcapStuck
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h, cgroup: /db, state: stuck }
            exp_annotations:
              summary: /db is over its limit and nothing can be evicted
              description: Run `zpcapctl doctor` on h for the reason and the remedy.

  - name: over the cap, unless waiting, stuck or uncapped
    interval: 1m
    input_series:
      - { series: 'zpcap_resident_bytes{instance="h",cgroup="/hot"}', values: "150x40" }
      - { series: 'zpcap_cap_bytes{instance="h",cgroup="/hot"}', values: "100x40" }
      - { series: 'zpcap_state{instance="h",cgroup="/hot",state="waiting"}', values: "0x40" }
      - { series: 'zpcap_state{instance="h",cgroup="/hot",state="stuck"}', values: "0x40" }
      - { series: 'zpcap_resident_bytes{instance="h",cgroup="/soft"}', values: "150x40" }
      - { series: 'zpcap_cap_bytes{instance="h",cgroup="/soft"}', values: "100x40" }
      - { series: 'zpcap_state{instance="h",cgroup="/soft",state="waiting"}', values: "1x40" }
      - { series: 'zpcap_resident_bytes{instance="h",cgroup="/stuck"}', values: "150x40" }
      - { series: 'zpcap_cap_bytes{instance="h",cgroup="/stuck"}', values: "100x40" }
      - { series: 'zpcap_state{instance="h",cgroup="/stuck",state="stuck"}', values: "1x40" }
      - { series: 'zpcap_resident_bytes{instance="h",cgroup="/held"}', values: "150x20 95 150x19" }
      - { series: 'zpcap_cap_bytes{instance="h",cgroup="/held"}', values: "100x40" }
      - { series: 'zpcap_resident_bytes{instance="h",cgroup="/uncapped"}', values: "150x40" }
    alert_rule_test:
      - { alertname: ZpcapLongOverCap, eval_time: 29m }
      - alertname: ZpcapLongOverCap
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h, cgroup: /hot }
            exp_annotations:
              summary: /hot has been over its cap for 30 minutes
              description: "Its working set may not fit: run `zpcapctl advise` on h."

  - name: swap cache and stranded frames count towards the cap
    interval: 1m
    input_series:
      - { series: 'zpcap_resident_bytes{instance="h",cgroup="/fork"}', values: "90x40" }
      - { series: 'zpcap_swap_cache_bytes{instance="h",cgroup="/fork"}', values: "10x40" }
      - { series: 'zpcap_stranded_bytes{instance="h",cgroup="/fork"}', values: "10x40" }
      - { series: 'zpcap_cap_bytes{instance="h",cgroup="/fork"}', values: "100x40" }
      - { series: 'zpcap_resident_bytes{instance="h",cgroup="/fits"}', values: "90x40" }
      - { series: 'zpcap_swap_cache_bytes{instance="h",cgroup="/fits"}', values: "10x40" }
      - { series: 'zpcap_cap_bytes{instance="h",cgroup="/fits"}', values: "100x40" }
    alert_rule_test:
      - alertname: ZpcapLongOverCap
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h, cgroup: /fork }
            exp_annotations:
              summary: /fork has been over its cap for 30 minutes
              description: "Its working set may not fit: run `zpcapctl advise` on h."

  - name: well over the total limit, unless waiting or stuck
    interval: 1m
    input_series:
      - { series: 'zpcap_total_bytes{instance="h",cgroup="/hot"}', values: "110x40" }
      - { series: 'zpcap_total_max_bytes{instance="h",cgroup="/hot"}', values: "100x40" }
      - { series: 'zpcap_total_bytes{instance="h",cgroup="/held"}', values: "104x40" }
      - { series: 'zpcap_total_max_bytes{instance="h",cgroup="/held"}', values: "100x40" }
      - { series: 'zpcap_total_bytes{instance="h",cgroup="/soft"}', values: "150x40" }
      - { series: 'zpcap_total_max_bytes{instance="h",cgroup="/soft"}', values: "100x40" }
      - { series: 'zpcap_state{instance="h",cgroup="/soft",state="waiting"}', values: "1x40" }
    alert_rule_test:
      - { alertname: ZpcapLongOverTotal, eval_time: 29m }
      - alertname: ZpcapLongOverTotal
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h, cgroup: /hot }
            exp_annotations:
              summary: /hot has been over its total limit for 30 minutes
              description: "Its working set may not fit: run `zpcapctl stat -v` on h."

  - name: degraded, and not merely syncing
    interval: 1m
    input_series:
      - { series: 'zpcap_accounting{instance="h",state="syncing"}', values: "1x4 0x10" }
      - { series: 'zpcap_accounting{instance="h",state="degraded"}', values: "0x4 1x10" }
    alert_rule_test:
      - { alertname: ZpcapDegraded, eval_time: 6m }
      - alertname: ZpcapDegraded
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, instance: h, state: degraded }
            exp_annotations:
              summary: zpcap's probes do not fire, so no cap is enforced
              description: Run `zpcapctl doctor` on h.

  - name: the module is gone
    interval: 1m
    input_series:
      - { series: 'zpcap_up{instance="h"}', values: "1x9 0x10" }
    alert_rule_test:
      - { alertname: ZpcapNotLoaded, eval_time: 14m }
      - alertname: ZpcapNotLoaded
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical, instance: h }
            exp_annotations:
              summary: The zpcap module is not loaded, so no limit is in force
              description: Run `zpcapctl doctor` on h for the remedy.

  - name: the module is gone, and the one alert says why
    interval: 1m
    input_series:
      - { series: 'zpcap_up{instance="h"}', values: "0x10" }
      - { series: 'zpcap_down_info{instance="h",reason="build-failed",detail="it failed"}', values: "1x10" }
    alert_rule_test:
      - alertname: ZpcapNotLoaded
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, instance: h, reason: build-failed, detail: it failed }
            exp_annotations:
              summary: "The zpcap module is not loaded, so no limit is in force: it failed"
              description: Run `zpcapctl doctor` on h for the remedy.

  - name: the file stops being written
    interval: 1m
    input_series:
      - { series: 'zpcap_metrics_timestamp_seconds{instance="h"}', values: "0+60x9 540x20" }
      - { series: 'zpcap_metrics_timestamp_seconds{instance="well"}', values: "0+60x30" }
    alert_rule_test:
      - { alertname: ZpcapMetricsStale, eval_time: 14m }
      - alertname: ZpcapMetricsStale
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h }
            exp_annotations:
              summary: zpcap's figures are no longer written, so its other alerts are blind
              description: Run `systemctl status zpcap-metrics.timer zpcap-metrics` on h.

  - name: the file goes, on a host that is up
    interval: 1m
    input_series:
      - { series: 'zpcap_up{job="n",instance="h"}', values: "1x9 stale" }
      - { series: 'up{job="n",instance="h"}', values: "1x30" }
      - { series: 'zpcap_up{job="n",instance="down"}', values: "1x9 stale" }
      - { series: 'up{job="n",instance="down"}', values: "1x9 0x20" }
      - { series: 'zpcap_up{job="n",instance="well"}', values: "1x30" }
      - { series: 'up{job="n",instance="well"}', values: "1x30" }
    alert_rule_test:
      - { alertname: ZpcapMetricsMissing, eval_time: 14m }
      - alertname: ZpcapMetricsMissing
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, job: n, instance: h }
            exp_annotations:
              summary: zpcap's figures have gone, so its other alerts are blind
              description: Run `systemctl status zpcap-metrics.timer zpcap-metrics` on h.

  - name: a mistake in the configuration that outlasts an edit
    interval: 1m
    input_series:
      - { series: 'zpcap_config_valid{instance="h"}', values: "0x10" }
      - { series: 'zpcap_config_valid{instance="mended"}', values: "0x2 1x8" }
    alert_rule_test:
      - alertname: ZpcapConfigInvalid
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h }
            exp_annotations:
              summary: zpcap's configuration has a mistake, so only its last good version can be in force
              description: Run `zpcapctl apply --check` on h for the file and line.

  - name: a service that stays down, on a host that has rules
    interval: 1m
    input_series:
      - { series: 'zpcap_service_up{instance="h"}', values: "0x10" }
      - { series: 'zpcap_config_sections{instance="h"}', values: "2x10" }
      - { series: 'zpcap_service_up{instance="restarted"}', values: "0x2 1x8" }
      - { series: 'zpcap_config_sections{instance="restarted"}', values: "2x10" }
      - { series: 'zpcap_service_up{instance="by-hand"}', values: "0x10" }
      - { series: 'zpcap_config_sections{instance="by-hand"}', values: "0x10" }
    alert_rule_test:
      - { alertname: ZpcapServiceDown, eval_time: 4m }
      - alertname: ZpcapServiceDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, instance: h }
            exp_annotations:
              summary: zpcap's service is not running, so new containers and services get no limits
              description: Run `systemctl status zpcap` on h, or read the log of the container `limits` in zpcap's pod.

  - name: a cgroup that stays untracked or lacks a setting, and not one that is mended
    interval: 1m
    input_series:
      - { series: 'zpcap_untracked_cgroups{instance="h"}', values: "1x10" }
      - { series: 'zpcap_refused_cgroups{instance="h"}', values: "0x10" }
      - { series: 'zpcap_untracked_cgroups{instance="partly"}', values: "0x10" }
      - { series: 'zpcap_refused_cgroups{instance="partly"}', values: "3x10" }
      - { series: 'zpcap_untracked_cgroups{instance="mended"}', values: "1x2 0x8" }
      - { series: 'zpcap_refused_cgroups{instance="mended"}', values: "0x10" }
    alert_rule_test:
      - { alertname: ZpcapRuleNotApplied, eval_time: 4m }
      - alertname: ZpcapRuleNotApplied
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h }
            exp_annotations:
              summary: Some cgroups lack a limit that a rule gives them
              description: Run `zpcapctl apply --check` on h, or read the service's log, for the cgroups and the cause.
          - exp_labels: { severity: warning, instance: partly }
            exp_annotations:
              summary: Some cgroups lack a limit that a rule gives them
              description: Run `zpcapctl apply --check` on partly, or read the service's log, for the cgroups and the cause.

  - name: a record that stays unreadable, and not one that was half written
    interval: 1m
    input_series:
      - { series: 'zpcap_unidentified_cgroups{instance="h"}', values: "1x20" }
      - { series: 'zpcap_unidentified_cgroups{instance="blip"}', values: "1 0x20" }
    alert_rule_test:
      - { alertname: ZpcapContainerUnidentified, eval_time: 14m }
      - alertname: ZpcapContainerUnidentified
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h }
            exp_annotations:
              summary: zpcap cannot identify some containers, so rules and labels may miss them
              description: Run `zpcapctl apply --check` on h, or read the service's log, for the cgroups and the cause.

  - name: an API server that stays away, and not one that comes back
    interval: 1m
    input_series:
      - { series: 'zpcap_agent_watching{instance="h"}', values: "0x20" }
      - { series: 'zpcap_agent_watching{instance="back"}', values: "0x10 1x10" }
    alert_rule_test:
      - { alertname: ZpcapAnnotationsStale, eval_time: 14m }
      - alertname: ZpcapAnnotationsStale
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h }
            exp_annotations:
              summary: zpcap cannot follow the API server, so it misses changes to annotations
              description: Read the log of the container `agent` in zpcap's pod on h.

  - name: a pause that is forgotten, and not one that is ended
    interval: 1m
    input_series:
      - { series: 'zpcap_paused{instance="h"}', values: "1x70" }
      - { series: 'zpcap_paused{instance="resumed"}', values: "1x50 0x20" }
    alert_rule_test:
      - { alertname: ZpcapPaused, eval_time: 59m }
      - alertname: ZpcapPaused
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h }
            exp_annotations:
              summary: zpcap has been paused for an hour, so no limit acts
              description: Run `zpcapctl resume` on h if the pause is no longer needed.

  - name: the swap reserve, once for a host, and no other reason
    interval: 1m
    input_series:
      - { series: 'zpcap_idle_reason{instance="h",cgroup="/a",reason="swap-reserve"}', values: "1x20" }
      - { series: 'zpcap_idle_reason{instance="h",cgroup="/b",pod="p",reason="swap-reserve"}', values: "1x20" }
      - { series: 'zpcap_idle_reason{instance="other",cgroup="/a",reason="mlocked"}', values: "1x20" }
    alert_rule_test:
      - { alertname: ZpcapSwapReserve, eval_time: 14m }
      - alertname: ZpcapSwapReserve
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h }
            exp_annotations:
              summary: Swap is down to its reserve, so idle memory stays in RAM
              description: Run `zpcapctl doctor` on h for the size that swap should have.

  - name: refaults and stalls that last, and not a trickle or one burst
    interval: 1m
    input_series:
      - { series: 'zpcap_refault_pages_total{instance="h",cgroup="/db"}', values: "0+18000x20" }
      - { series: 'zpcap_refault_pages_total{instance="h",cgroup="/trickle"}', values: "0+12000x20" }
      - { series: 'zpcap_refault_pages_total{instance="h",cgroup="/burst"}', values: "0x8 900000x12" }
      - { series: 'zpcap_stall_seconds_total{instance="h",cgroup="/db"}', values: "0+4x20" }
      - { series: 'zpcap_stall_seconds_total{instance="h",cgroup="/trickle"}', values: "0+2x20" }
      - { series: 'zpcap_stall_seconds_total{instance="h",cgroup="/burst"}', values: "0x8 50x12" }
    alert_rule_test:
      - { alertname: ZpcapRefaultSurge, eval_time: 4m }
      - { alertname: ZpcapStallSurge, eval_time: 4m }
      - alertname: ZpcapRefaultSurge
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h, cgroup: /db }
            exp_annotations:
              summary: /db keeps reading back pages that zpcap evicted
              description: Raise its limit, or run `zpcapctl pause` on h.
      - alertname: ZpcapStallSurge
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: h, cgroup: /db }
            exp_annotations:
              summary: /db waits for memory at least 5% of the time
              description: "Run `zpcapctl stat -i 5` on h: refaults show whether zpcap is the cause."
