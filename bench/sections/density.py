# SPDX-License-Identifier: GPL-2.0
"""Real services keep arriving, until they hold half as much again as the guest has."""

import itertools
import time
from functools import cache
from typing import Iterator

from harness import fleet, servers
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.system import meminfo

from .services import PEERS, SERVICE_KERNELS, ZRAM, prepare

OVERCOMMIT = 1.5
# So that the tenth service, the second of its kind, just reaches that.
GUEST_MIB = 1212
# After each arrival, and again after the last.
STEP_SECONDS, LAST_SECONDS = 60, 60
# What each holds with no limit, as the services section finds. A size measured under
# pressure would depend on the contender, and each must meet the same arrivals.
SIZES_MIB = {"flask": 175, "redis": 160, "jvm": 190, "node": 170, "nginx": 70}


@cache
def plan() -> tuple[float, list[tuple[str, float]]]:
    """The MiB of RAM, and each arrival with the MiB then wanted, their shared code included."""
    wanted = fleet.set_stage() / MIB
    # The RAM disk stands in for a real one.
    ram = meminfo("MemTotal") / MIB - servers.FILES_IMAGE_MIB
    kinds, arrivals = itertools.cycle(servers.KINDS), []
    while wanted < OVERCOMMIT * ram:
        kind = next(kinds)
        wanted += SIZES_MIB[kind]
        arrivals.append((kind, wanted))
    return ram, arrivals


def crowd(name: str) -> Iterator[Record]:
    ram, arrivals = plan()
    with ZRAM(), fleet.fleet(name) as services:
        for count, (kind, wanted) in enumerate(arrivals, 1):
            step = {"contender": name, "count": count, "wanted_mib": round(wanted),
                    "ram_mib": round(ram)}
            services.add(kind)
            yield step | {"window": "arrival"} | services.sample()
            during_arrival = services.micros
            services.impose()
            time.sleep(STEP_SECONDS)
            record = services.sample()
            whole = fleet.percentiles(during_arrival + services.micros)
            yield step | {"window": "serving", "step_p99_ms": whole.get("p99_ms")} | record
            print(fleet.digest(record), flush=True)
        time.sleep(LAST_SECONDS)
        yield step | {"window": "last"} | services.sample()


def measure(options: Options) -> Iterator[Record]:
    for name in options._replace(runs=1).turns(["none", "auto", *PEERS]):
        yield from crowd(name)


SECTIONS = [Section("density", "real services arrive until they hold 1.5 times the RAM", measure,
                    vm=(*COUNTING_VM, "--memory", str(GUEST_MIB)),
                    kernels=SERVICE_KERNELS, prepare=prepare, own_boot=True, extra_seconds=1200)]
