#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# zpcap-agent, built with sanitizers, against a mock of the API server on loopback.
cd "$(dirname "$0")/../.." || exit
scripts/need openssl python3 || exit
out=$PWD/build/unit/zpcap-agent
make -s -C tools/zpcap-agent OUT="$out" \
	CFLAGS='-O1 -g -Werror -fsanitize=address,undefined -fno-sanitize-recover=all' || exit
exec python3 -B tests/unit/agent/cases.py "$out/zpcap-agent"
