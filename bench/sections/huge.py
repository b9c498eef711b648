# SPDX-License-Identifier: GPL-2.0
"""A warm set among huge pages meets a limit after only three of its periods."""

import time
from typing import Iterator

from harness.contenders import Contender, Limit
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.system import BIN, swapping_to
from harness.trial import Load, contending, observe

from . import size
from .warm import PEERS

WARM_MIB, ALL_MIB, LIMIT_MIB = 32, 144, 72
PERIOD, BEFORE_SECONDS, AFTER_SECONDS = 3, 9, 30


def meet_limit(contender: Contender) -> Record:
    cgroup = contender.cgroup
    # The warm load brings twice its own size in cold pages. This is the rest of them.
    size.fill([cgroup], size.Heap("huge", ALL_MIB - 3 * WARM_MIB, 0))
    load = Load(cgroup, BIN / "warm", "huge", WARM_MIB, PERIOD, BEFORE_SECONDS + AFTER_SECONDS)
    if (huge := cgroup.stat("memory.stat", "anon_thp")) < ALL_MIB * MIB:
        raise RuntimeError(f"only {huge // MIB} MiB are in huge pages")
    load.start()
    time.sleep(BEFORE_SECONDS)
    # Before the limit, as the write to memory.high returns only once it has reclaimed.
    refaults = cgroup.refaults()
    contender.impose()
    seen = observe(cgroup, load, AFTER_SECONDS)
    seen["refaults"] = cgroup.refaults() - refaults
    contender.lift()
    return seen


def measure(options: Options) -> Iterator[Record]:
    with swapping_to("zram"):
        for name in options._replace(runs=1).turns(["zpcap", *PEERS]):
            with contending(name, Limit(LIMIT_MIB * MIB)) as contender:
                yield {"contender": name} | meet_limit(contender)


SECTIONS = [Section("huge", "refaults of a warm set among huge pages, under an early limit",
                    measure, vm=COUNTING_VM, kernels=size.SIZE_KERNELS, own_boot=True)]
