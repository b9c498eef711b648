# SPDX-License-Identifier: GPL-2.0
"""What zpcap spends on a cgroup over its cap while swap refuses every page."""

import time
from typing import Iterator

from harness.contenders import Limit
from harness.section import MIB, Options, Record, Section
from harness.system import BIN, read, swapping_to, wait_for, write
from harness.trial import Load, contending

HELD_MIB, LIMIT_MIB = 96, 32
# The first retries come sooner than the later ones.
SETTLE_SECONDS, SECONDS = 10, 30


def failed_writes() -> int:
    return int(read("/sys/block/zram0/io_stat").split()[1])


def measure(options: Options) -> Iterator[Record]:
    with swapping_to("zram"), contending("zpcap", Limit(LIMIT_MIB * MIB)) as contender:
        write("/sys/block/zram0/mem_limit", "1M")
        Load(contender.cgroup, BIN / "stream", "anon", HELD_MIB, 0, 1, 1, 1)
        contender.impose()
        wait_for(failed_writes, "zram to fill")
        time.sleep(SETTLE_SECONDS)
        spent, failed = contender.cpu_ns(), failed_writes()
        before = contender.counters()
        time.sleep(SECONDS)
        yield {"contender": "zpcap",
               "cpu_pct": round((contender.cpu_ns() - spent) / 1e7 / SECONDS, 2),
               "failed_a_second": round((failed_writes() - failed) / SECONDS, 2),
               } | {key: value - before[key] for key, value in contender.counters().items()
                    if key.endswith("_ms")}


SECTIONS = [Section("refused", "zpcap's CPU time while zram is at its mem_limit", measure)]
