# SPDX-License-Identifier: GPL-2.0
# The names are fixed, so Helm refuses a second release, which would undo the first one's limits.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: zpcap
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "zpcap.labels" . | nindent 4 }}
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: zpcap
  labels: {{- include "zpcap.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: zpcap
  labels: {{- include "zpcap.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: zpcap
subjects:
  - kind: ServiceAccount
    name: zpcap
    namespace: {{ .Release.Namespace | quote }}
