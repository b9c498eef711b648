{{/* SPDX-License-Identifier: GPL-2.0 */}}

{{- define "zpcap.selector" -}}
app.kubernetes.io/name: zpcap
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "zpcap.labels" -}}
{{ include "zpcap.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "zpcap.image" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{- define "zpcap.confined" -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
seccompProfile: { type: RuntimeDefault }
{{- end }}

{{/* A JSON array. It never has the runtime's socket, which would be as good as root. */}}
{{- define "zpcap.runtimeDirectories" -}}
{{- $version := .Capabilities.KubeVersion.Version }}
{{- $state := "/run/containerd" }}
{{- if regexMatch "[+](k3s|rke2)" $version }}
{{- $state = "/run/k3s/containerd" }}
{{- else if contains "+k0s" $version }}
{{- $state = "/run/k0s/containerd" }}
{{- end }}
{{- .Values.runtimeDirectories | default (list (print $state "/io.containerd.runtime.v2.task")) | toJson }}
{{- end }}

{{- define "zpcap.readerMounts" -}}
- { name: config, mountPath: /etc/zpcap.conf.d, readOnly: true }
- { name: reports, mountPath: /run/zpcap/reports }
{{- range $index, $path := include "zpcap.runtimeDirectories" . | fromJsonArray }}
- name: runtime-{{ $index }}
  mountPath: {{ $path | quote }}
  readOnly: true
  # Containers' root file systems are mounted in there, and must not be kept alive.
  mountPropagation: HostToContainer
{{- end }}
{{- end }}
