# SPDX-License-Identifier: GPL-2.0
"""Real programs, for minutes: their refaults when a limit is new, and once it has settled."""

from functools import partial
from typing import Iterator, NamedTuple

from harness import programs
from harness.contenders import Limit
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.trial import contending, observe

from .warm import PEERS

# How long each window lasts. The limit is set before the first that is not "before".
MINUTES = {"before": 60, "first": 60, "steady": 60}
BRIEFLY = {"before": 30, "changing": 90}
GROWING = {"growing": 600}


class Program(NamedTuple):
    title: str
    start: programs.Start
    limit: Limit
    targets: dict[str, float]  # by window: the most refaults, against the better peer's
    windows: dict[str, int] = MINUTES


SKEWED = {"first": 0.5, "steady": 0.85}
ANY = {"changing": 1.05}
SQLITE = Limit(32 * MIB, cache=MIB)

PROGRAMS = {
    "sqlite": Program("SQLite", partial(programs.sqlite, "skewed"), SQLITE, SKEWED),
    "redis": Program("Redis", partial(programs.redis, "skewed", False), Limit(48 * MIB), SKEWED),
    "redis-huge": Program("Redis in huge pages", partial(programs.redis, "skewed", True),
                          Limit(48 * MIB), {"first": 0.5, "steady": 0.5}),
    "postgres": Program("PostgreSQL", programs.postgres, Limit(56 * MIB, cache=MIB), SKEWED),
    "node": Program("Node", programs.node, Limit(64 * MIB), SKEWED),
    "compile": Program("g++", programs.compiler, Limit(48 * MIB), {"growing": 0.5}, GROWING),
    **{keys: Program(f"SQLite, {title}", partial(programs.sqlite, keys), SQLITE, ANY, BRIEFLY)
       for keys, title in (("moving", "a moving hot set"), ("uniform", "uniform keys"),
                           ("scan", "a scan every 30 s"))},
}


def meet_limit(program: Program, name: str) -> Iterator[Record]:
    with (contending(name, program.limit) as contender,
          program.start(contender.cgroup, sum(program.windows.values()) + 5) as load):
        load.start()
        for window, seconds in program.windows.items():
            if window in ("first", "changing", "growing"):
                contender.impose()
            seen = observe(contender.cgroup, load, seconds)
            yield {"contender": name, "window": window} | seen | contender.counters()
        contender.lift()
        # It fails if any answer was wrong.
        load.result(1)


def measure(program: Program, options: Options) -> Iterator[Record]:
    """
    zpcap's counts can differ by a factor of two or more with what the guest has run before.
    So it goes first, in a boot of its own, whichever other sections and contenders are chosen.
    """
    with programs.storage_in_ram():
        for name in options._replace(runs=1).turns(["zpcap", *PEERS]):
            yield from meet_limit(program, name)


SECTIONS = [Section(name, f"refaults under a limit: {program.title}", partial(measure, program),
                    vm=COUNTING_VM, prepare=programs.prepare, own_boot=True)
            for name, program in PROGRAMS.items()]
