# SPDX-License-Identifier: GPL-2.0
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: zpcap
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "zpcap.labels" . | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "zpcap.selector" . | nindent 6 }}
  updateStrategy:
    rollingUpdate:
      maxUnavailable: {{ .Values.maxUnavailable }}
  template:
    metadata:
      labels: {{- include "zpcap.labels" . | nindent 8 }}
      annotations:
        {{- merge (dict "kubectl.kubernetes.io/default-container" "limits") .Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      serviceAccountName: zpcap
      # Only the agent gets a token.
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The module answers only in the node's network namespace.
      hostNetwork: true
      dnsPolicy: Default
      terminationGracePeriodSeconds: 30
      {{- range $key := list "nodeSelector" "affinity" "tolerations" "priorityClassName" "imagePullSecrets" }}
      {{- with index $.Values $key }}
      {{ $key }}: {{ toJson . }}
      {{- end }}
      {{- end }}

      initContainers:
        - name: load-module
          {{- include "zpcap.image" . | nindent 10 }}
          command: {{ prepend .Values.moduleParameters "load-module" | toJson }}
          resources: {{ toJson .Values.resources.loadModule }}
          securityContext:
            {{- include "zpcap.confined" . | nindent 12 }}
            # To load it, with the node's modprobe or compiler; to read why it was refused; and to
            # give the agent its directory.
            capabilities: { drop: [ALL], add: [SYS_MODULE, SYS_CHROOT, SYSLOG, CHOWN] }
          volumeMounts:
            - { name: node, mountPath: /host, readOnly: true }
            - { name: build, mountPath: /host/tmp }
            - { name: pods, mountPath: /run/zpcap/pods }
            - { name: reports, mountPath: /run/zpcap/reports }

      containers:
        - name: limits
          {{- include "zpcap.image" . | nindent 10 }}
          # Only a privileged container is in the node's cgroup namespace, outside which the kernel
          # hides other pods' cgroups. It gives up all but two capabilities as it starts.
          command:
            - setpriv
            - --no-new-privs
            - --inh-caps=-all
            - --bounding-set=-all,+sys_admin,+dac_read_search
            - zpcapctl
            - apply
            - --watch
          # Also for what kubectl exec starts.
          env: [{ name: ZPCAP_IN_CHART, value: "1" }]
          resources: {{ toJson .Values.resources.limits }}
          securityContext: { privileged: true, readOnlyRootFilesystem: true }
          volumeMounts:
            - { name: locks, mountPath: /run }
            {{- include "zpcap.readerMounts" . | nindent 12 }}
            - { name: pods, mountPath: /run/zpcap/pods, readOnly: true }
            - { name: agent, mountPath: /run/zpcap/agent, readOnly: true }
            - { name: node-mounts, mountPath: /run/zpcap/node-mounts, readOnly: true }
            - { name: last-good, mountPath: /var/lib/zpcap }

        - name: metrics
          {{- include "zpcap.image" . | nindent 10 }}
          command: [write-metrics, {{ .Values.metrics.refreshSeconds | quote }}]
          resources: {{ toJson .Values.resources.metrics }}
          # As root, who owns the runtime's files.
          securityContext:
            {{- include "zpcap.confined" . | nindent 12 }}
            capabilities: { drop: [ALL] }
          volumeMounts:
            {{- include "zpcap.readerMounts" . | nindent 12 }}
            - { name: cgroups, mountPath: /sys/fs/cgroup, readOnly: true }

        - name: agent
          {{- include "zpcap.image" . | nindent 10 }}
          command:
            - zpcap-agent
            - --node=$(NODE_NAME)
            - --pod-uid=$(POD_UID)
            - --address=$(NODE_ADDRESS)
            - --port={{ .Values.metrics.port }}
          env:
            - { name: NODE_NAME, valueFrom: { fieldRef: { fieldPath: spec.nodeName } } }
            - { name: NODE_ADDRESS, valueFrom: { fieldRef: { fieldPath: status.hostIP } } }
            - { name: POD_UID, valueFrom: { fieldRef: { fieldPath: metadata.uid } } }
          ports:
            - { name: metrics, containerPort: {{ .Values.metrics.port }} }
          readinessProbe:
            httpGet: { path: /ready, port: metrics }
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources.agent }}
          securityContext:
            {{- include "zpcap.confined" . | nindent 12 }}
            capabilities: { drop: [ALL] }
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
          volumeMounts:
            - { name: token, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true }
            - { name: pods, mountPath: /run/zpcap/pods }
            - { name: agent, mountPath: /run/zpcap/agent }
            - { name: reports, mountPath: /run/zpcap/reports, readOnly: true }

      volumes:
        - { name: config, configMap: { name: zpcap } }
        - { name: build, emptyDir: {} }
        - { name: locks, emptyDir: { medium: Memory } }
        - { name: agent, emptyDir: { medium: Memory } }
        - { name: reports, emptyDir: { medium: Memory } }
        # These two outlast the pod, as its limits do, and go with a reboot.
        - { name: pods, hostPath: { path: /run/zpcap/pods, type: DirectoryOrCreate } }
        - { name: last-good, hostPath: { path: /run/zpcap/last-good, type: DirectoryOrCreate } }
        - { name: node, hostPath: { path: /, type: Directory } }
        - { name: node-mounts, hostPath: { path: /proc/1/mounts, type: File } }
        - { name: cgroups, hostPath: { path: /sys/fs/cgroup, type: Directory } }
        {{- range $index, $path := include "zpcap.runtimeDirectories" . | fromJsonArray }}
        - { name: runtime-{{ $index }}, hostPath: { path: {{ $path | quote }}, type: Directory } }
        {{- end }}
        - name: token
          projected:
            sources:
              # The lifetime of the usual token, which the API server extends.
              - serviceAccountToken: { path: token, expirationSeconds: 3607 }
              - configMap: { name: kube-root-ca.crt, items: [{ key: ca.crt, path: ca.crt }] }
