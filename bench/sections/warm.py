# SPDX-License-Identifier: GPL-2.0
"""A set that is reused every few seconds, among cold pages, meets a limit."""

import time
from typing import Iterator, NamedTuple

from harness import module
from harness.contenders import Contender, Limit
from harness.programs import storage_in_ram
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.system import BIN, RAM_DISK, data_file
from harness.trial import Load, contending, observe

WARM_MIB, LIMIT_MIB = 24, 40
# In periods: before the limit, and under it.
BEFORE, AFTER = 3, 3
LEAK_SECONDS = 60
PEERS = ("high", "loop")


class Warm(NamedTuple):
    kind: str
    period: int
    leak: bool = False


KINDS = ("anon", "file", "huge")
LOADS = (*(Warm(kind, 6) for kind in KINDS), Warm("anon", 2), Warm("anon", 20),
         *(Warm(kind, 6, leak=True) for kind in KINDS))
WATCHED = [warm for warm in LOADS if warm.period == 6 and warm.kind != "huge"]


def meet_limit(contender: Contender, warm: Warm) -> Record:
    memory = data_file("warm", 3 * WARM_MIB, RAM_DISK) if warm.kind == "file" else warm.kind
    before, after = BEFORE * warm.period, LEAK_SECONDS if warm.leak else AFTER * warm.period
    load = Load(contender.cgroup, BIN / "warm", memory, WARM_MIB, warm.period, before + after,
                *([before] if warm.leak else []))
    load.start()
    time.sleep(before)
    refaults = contender.cgroup.refaults()
    contender.impose()
    seen = observe(contender.cgroup, load, after)
    seen["refaults"] = contender.cgroup.refaults() - refaults
    contender.lift()
    return warm._asdict() | seen


def measure(options: Options) -> Iterator[Record]:
    with storage_in_ram():
        for warm in LOADS:
            for name in options._replace(runs=1).turns([*PEERS, "zpcap"]):
                with contending(name, Limit(LIMIT_MIB * MIB)) as contender:
                    yield {"contender": name} | meet_limit(contender, warm)


def measure_watched(options: Options) -> Iterator[Record]:
    """The kernel reclaims, from a cgroup that zpcap watches or does not."""
    with storage_in_ram():
        for warm in WATCHED:
            for percent in 0, 1:
                with module.armed(), contending("max", Limit(LIMIT_MIB * MIB)) as contender:
                    module.tune("watch_cpu_pct", percent)
                    module.track(contender.cgroup.name, "max")
                    yield ({"contender": "watched" if percent else "unwatched"}
                           | meet_limit(contender, warm))


SECTIONS = [
    Section("warm", "refaults of a warm set under a sudden limit, or beside a leak", measure,
            vm=COUNTING_VM),
    Section("watched", "the same under memory.max, with zpcap watching and not", measure_watched,
            vm=COUNTING_VM),
]
