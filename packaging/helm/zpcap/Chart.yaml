# SPDX-License-Identifier: GPL-2.0
apiVersion: v2
name: zpcap
description: Takes back the RAM that pods leave idle, and holds them to soft limits.
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.25.0-0"
