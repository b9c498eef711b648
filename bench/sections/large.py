# SPDX-License-Identifier: GPL-2.0
"""Real programs with gigabytes of data, and small ones beside a tenant that has gigabytes."""

from contextlib import ExitStack
from functools import partial
from typing import Iterator

from harness import module, programs, sized
from harness.contenders import Limit, Zpcap
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.sized import Demand
from harness.swap import large_zram
from harness.system import fresh_cgroup
from harness.trial import observe

from . import size
from .programs import PROGRAMS, SKEWED, Program, meet_limit
from .warm import PEERS

ZRAM_MIB = 3072
# The table and its index just fit in the buffers.
TABLE_MIB, BUFFERS_MIB = 960, 1024

LARGE = {
    "redis-large": Program("Redis with 2 GiB", partial(sized.redis, Demand(2048, 1000)),
                           Limit(1536 * MIB), SKEWED),
    "postgres-large": Program(
        "PostgreSQL with 1 GiB and 50 connections",
        partial(sized.postgres, Demand(TABLE_MIB, 500, connections=50), BUFFERS_MIB),
        Limit(832 * MIB), SKEWED),
}
# The page tables of 50 backends keep growing. The peers' limits cover those, and a cap does not.
OURS = {"redis-large": "zpcap", "postgres-large": "total"}

BESIDE = ("redis", "sqlite", "node")
NEIGHBOUR = size.Heap("anon", 5120, 1280)


def measure(name: str, options: Options) -> Iterator[Record]:
    with large_zram(ZRAM_MIB):
        for contender in options._replace(runs=1).turns([OURS[name], *PEERS]):
            yield from meet_limit(LARGE[name], contender)


def meet_cap(program: Program) -> Iterator[Record]:
    """As meet_limit(), with the module already loaded."""
    contender = Zpcap(program.limit)
    with fresh_cgroup() as cgroup:
        contender.attach(cgroup)
        with program.start(cgroup, sum(program.windows.values()) + 5) as load:
            load.start()
            for window, seconds in program.windows.items():
                if window == "first":
                    contender.impose()
                yield {"window": window} | observe(cgroup, load, seconds) | contender.counters()
            load.result(1)


def beside(_options: Options) -> Iterator[Record]:
    with programs.storage_in_ram(), module.armed(), ExitStack() as undo:
        size.start(undo, NEIGHBOUR)
        for name in BESIDE:
            for record in meet_cap(PROGRAMS[name]):
                yield {"contender": "zpcap", "program": name} | record


SECTIONS = [
    *(Section(name, f"refaults under a limit: {program.title}", partial(measure, name),
              vm=(*COUNTING_VM, "--memory", "4096"), kernels=size.SIZE_KERNELS,
              prepare=partial(sized.prepare, postgres=TABLE_MIB), own_boot=True)
      for name, program in LARGE.items()),
    Section("beside", "Redis, SQLite and Node under their limits, beside a tenant of 5 GiB", beside,
            vm=(*COUNTING_VM, "--memory", "6656"), kernels=size.SIZE_KERNELS,
            prepare=programs.prepare, own_boot=True),
]
