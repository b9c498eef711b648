# SPDX-License-Identifier: GPL-2.0
"""A set that is reused every few seconds, among cold pages, meets a sudden limit."""

import time
from typing import Iterator

from harness import module
from harness.contenders import Contender, Limit
from harness.section import MIB, Options, Record, Section
from harness.system import BIN, data_file, swapping_to
from harness.trial import Load, contending, watch

WARM_MIB, LIMIT_MIB = 24, 40
# In periods: before the limit, and under it.
BEFORE, AFTER = 3, 3
LOADS = (("anon", 6), ("file", 6), ("huge", 6), ("anon", 2), ("anon", 20))
PEERS = ("high", "loop")


def meet_limit(contender: Contender, kind: str, period: int) -> Record:
    memory = data_file("warm", 3 * WARM_MIB) if kind == "file" else kind
    load = Load(contender.cgroup, BIN / "warm", memory, WARM_MIB, period, (BEFORE + AFTER) * period)
    load.start()
    time.sleep(BEFORE * period)
    contender.impose()
    watched = watch(contender, load, 0, AFTER * period)
    return {"kind": kind, "period": period, "refaults": load.result(1)["refaults"],
            "held_mib": watched["held_mib"]}


def measure(options: Options) -> Iterator[Record]:
    with swapping_to("zram"):
        for kind, period in LOADS:
            for name in options._replace(runs=1).turns([*PEERS, "zpcap"]):
                with contending(name, Limit(LIMIT_MIB * MIB)) as contender:
                    yield {"contender": name} | meet_limit(contender, kind, period)


def measure_watched(options: Options) -> Iterator[Record]:
    """The kernel reclaims, from a cgroup that zpcap watches or does not."""
    with swapping_to("zram"):
        for kind, period in LOADS[:2]:
            for percent in 0, 1:
                with module.armed(), contending("max", Limit(LIMIT_MIB * MIB)) as contender:
                    module.tune("watch_cpu_pct", percent)
                    module.track(contender.cgroup.name, "max")
                    yield ({"contender": "watched" if percent else "unwatched"}
                           | meet_limit(contender, kind, period))


SECTIONS = [
    Section("warm", "refaults of a warm set under a sudden limit", measure,
            vm=("--threads", "icount")),
    Section("watched", "the same under memory.max, with zpcap watching and not", measure_watched,
            vm=("--threads", "icount")),
]
