# SPDX-License-Identifier: GPL-2.0
"""The policy's own choices: each ageing, repage on and off, and the thrash guard."""

import json
from contextlib import ExitStack
from typing import Iterator, NamedTuple, Sequence

from harness import module
from harness.section import MIB, Options, Record, Section
from harness.system import BIN, DISK, data_file, fresh_cgroup, run, swapping_to, write


class Area(NamedTuple):
    """As bench/load/pattern.c has it. A "hole" is a file with no blocks, and so no I/O."""

    kind: str
    shape: str
    mib: int
    rate: int = 0

    def argument(self, name: str) -> str:
        memory = "anon"
        if self.kind == "file":
            memory = str(data_file(f"{name}-{self.mib}", self.mib))
        elif self.kind == "hole":
            memory = str(DISK / name)
            with open(memory, "wb") as file:
                file.truncate(self.mib * MIB)
        return f"{memory}:{self.shape}:{self.mib}:{self.rate}"


class Tenant(NamedTuple):
    load: str
    contender: str
    areas: Sequence[Area]
    limits: Sequence[str]  # for zpcapctl set


AGINGS = ("clock", "linear", "halve")
AGING_LOADS = {
    "zipf": [Area("hole", "zipf", 32, 1000)],
    "loop": [Area("hole", "loop", 12, 384)],
    "scan": [Area("hole", "uniform", 6, 512), Area("hole", "loop", 16, 128)],
    "shift": [Area("hole", "shift", 18, 1024)],
}
REPAGE_LOADS = {
    "idle-heap": [Area("anon", "idle", 4), Area("hole", "uniform", 6, 256)],
    "busy-heap": [Area("anon", "uniform", 4, 256), Area("hole", "loop", 12, 256)],
    "both-zipf": [Area("anon", "zipf", 6, 500), Area("hole", "zipf", 16, 500)],
}
WORKING_SETS = {
    "file-loop": [Area("file", "loop", 48)],
    "anon-random": [Area("anon", "uniform", 48)],
}


def side_by_side(tenants: Sequence[Tenant], seed: int, warm_up: int, seconds: int) -> list[Record]:
    with ExitStack() as stack:
        cgroups = [stack.enter_context(fresh_cgroup()) for _ in tenants]
        for tenant, cgroup in zip(tenants, cgroups):
            module.track(cgroup.name, *tenant.limits)
        loads = [cgroup.spawn(BIN / "pattern", seed, warm_up, seconds,
                              *(area.argument(f"area-{n}-{m}")
                                for m, area in enumerate(tenant.areas)))
                 for n, (tenant, cgroup) in enumerate(zip(tenants, cgroups))]
        records = [{"load": tenant.load, "contender": tenant.contender,
                    "warm_up": warm_up, "seconds": seconds}
                   | json.loads(load.stdout.readline() if load.stdout else "")
                   for tenant, load in zip(tenants, loads)]
    return records


def choices(options: Options) -> Iterator[Record]:
    """The guard is off, so that no choice can win by holding more memory."""
    for seed in range(options.runs):
        with swapping_to("zram"), module.armed():
            run("zpcapctl", "tune", "thrash_guard=off")
            yield from side_by_side([Tenant(load, repage, areas, ["8M", "--repage", repage])
                                     for load, areas in REPAGE_LOADS.items()
                                     for repage in ("off", "on")], seed, 8, 10)
            for aging in AGINGS:
                run("zpcapctl", "tune", f"aging={aging}")
                yield from side_by_side([Tenant(load, aging, areas, ["8M"])
                                         for load, areas in AGING_LOADS.items()], seed, 10, 20)


def thrash(options: Options) -> Iterator[Record]:
    write("/proc/sys/vm/page-cluster", 0)
    with module.armed():
        for seed in range(options.runs):
            for load, areas in WORKING_SETS.items():
                yield from side_by_side([Tenant(load, "none", areas, ["max"])], seed, 0, 3)
                yield from side_by_side([Tenant(load, "zpcap", areas, ["32M", "--repage", "off"])],
                                        seed, 5, 10)


SECTIONS = [
    Section("policy", "refaults with each ageing, and with repage on and off", choices,
            vm=("--threads", "icount"), kernels=["6.12"]),
    Section("thrash", "throughput of a working set 1.5 times its cap", thrash, kernels=["6.12"]),
]
