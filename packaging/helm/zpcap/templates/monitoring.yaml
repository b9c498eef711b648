{{- /* SPDX-License-Identifier: GPL-2.0 */}}
{{- if .Values.podMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: zpcap
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- merge (include "zpcap.labels" . | fromYaml) .Values.podMonitor.labels | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "zpcap.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .Values.podMonitor.interval }}
      relabelings:
        # The series name the pods that they are about, and must outlast zpcap's own.
        - { action: labeldrop, regex: namespace|pod|container }
        - { sourceLabels: [__meta_kubernetes_pod_node_name], targetLabel: node }
        - { sourceLabels: [__meta_kubernetes_pod_node_name], targetLabel: instance }
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: zpcap
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- merge (include "zpcap.labels" . | fromYaml) .Values.prometheusRule.labels | toYaml | nindent 4 }}
spec: {{- .Files.Get "zpcap.rules.yml" | nindent 2 }}
{{- end }}
