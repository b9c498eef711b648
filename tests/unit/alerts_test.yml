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
              summary: The zpcap module is not loaded, so no cap is enforced
              description: Check `dkms status` and the kernel's log on h.
