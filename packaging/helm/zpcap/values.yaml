# SPDX-License-Identifier: GPL-2.0
# With these defaults zpcap watches every container, and takes nothing.

# Take back the memory that each container leaves idle: idle-max = auto.
auto: false

# Let pods ask for lower limits with annotations: labels = on.
annotations: false

# The text of a zpcap.conf(5). Its sections override the two values above.
config: ""

image:
  # What `make image` builds.
  repository: localhost/zpcap
  # By default, the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Parameters of zpcap(4), such as allow_untested=1. They count only when the module is loaded.
moduleParameters: []

# Where the container runtime records its containers. By default, containerd's directory, also
# under k3s, RKE2 and k0s. kubernetes.md has those of CRI-O and MicroK8s.
runtimeDirectories: []

metrics:
  # On the node's address.
  port: 9473
  refreshSeconds: 10

# These two need the Prometheus Operator.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

nodeSelector:
  kubernetes.io/os: linux
  kubernetes.io/arch: amd64
affinity: {}
tolerations:
  - operator: Exists
priorityClassName: ""
podAnnotations: {}

# A node with no module is never ready, and counts against this during an upgrade.
maxUnavailable: 25%

resources:
  # A build from the node's headers runs up to four compilers.
  loadModule: {}
  limits:
    requests: { cpu: 5m, memory: 16Mi }
  metrics:
    requests: { cpu: 5m, memory: 16Mi }
  agent:
    requests: { cpu: 5m, memory: 16Mi }
    limits: { memory: 256Mi }
