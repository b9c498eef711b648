# SPDX-License-Identifier: GPL-2.0
"""Five real services with no size given: what each contender saves, and the stall that it costs."""

import time
from contextlib import AbstractContextManager
from functools import partial
from typing import Callable, Iterator

from harness import fleet, programs, servers
from harness.contenders import FIXED_AGES, Senpai
from harness.section import COUNTING_VM, Options, Record, Section
from harness.swap import large_zram, slow_disk
from harness.system import run

MINUTES, MINUTE_SECONDS = 10, 60
SETTLE_SECONDS = 10
# Debian builds 6.1 without DAMON.
SERVICE_KERNELS = ("6.12",)
PEERS = ("senpai", "damon")

Swap = Callable[[], AbstractContextManager[None]]
ZRAM: Swap = partial(large_zram, 2048)
DISK: Swap = partial(slow_disk, 10, 1)


def trim(name: str) -> Iterator[Record]:
    """Minute 0 is the time before the limit."""
    with fleet.fleet(name) as services:
        for kind in servers.KINDS:
            services.add(kind)
        services.sample()
        time.sleep(SETTLE_SECONDS)
        first = services.sample()
        yield {"minute": 0} | first
        began = time.monotonic()
        services.impose()
        for minute in range(1, MINUTES + 1):
            time.sleep(max(0, began + minute * MINUTE_SECONDS - time.monotonic()))
            now = services.sample()
            saved = first["held_mib"] + first["zram_mib"] - now["held_mib"] - now["zram_mib"]
            yield {"minute": minute, "saved_mib": round(saved, 1),
                   "freed_mib": round(now["available_mib"] - first["available_mib"], 1)} | now


def measure(swap: Swap, contenders: list[str], options: Options) -> Iterator[Record]:
    for name in options._replace(runs=1).turns(contenders):
        fleet.set_stage()
        with swap():
            for record in trim(name):
                yield {"contender": name} | record
                print(fleet.digest(record), flush=True)


def prepare() -> None:
    servers.prepare()
    run(programs.LOADS / "fetch-oomd", Senpai.OOMD)


# With room to spare, so that the kernel reclaims nothing of its own accord.
section = partial(Section, vm=(*COUNTING_VM, "--memory", "2000"), kernels=SERVICE_KERNELS,
                  prepare=prepare, extra_seconds=1200)
SECTIONS = [
    section("services", "what is saved of five real services, with zram",
            partial(measure, ZRAM, ["none", "auto", *FIXED_AGES, *PEERS])),
    section("services-disk", "the same with swap on a disk of 100 reads a second",
            partial(measure, DISK, ["none", "auto"])),
]
