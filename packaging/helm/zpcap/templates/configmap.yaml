# SPDX-License-Identifier: GPL-2.0
apiVersion: v1
kind: ConfigMap
metadata:
  name: zpcap
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "zpcap.labels" . | nindent 4 }}
data:
  # The files are read in order of name.
  defaults.conf: |
    [pod */*/*]
    cap = max
    {{- if .Values.auto }}
    idle-max = auto
    {{- end }}
    {{- if .Values.annotations }}
    labels = on
    {{- end }}
  zpcap.conf: {{ .Values.config | toJson }}
