# SPDX-License-Identifier: GPL-2.0
"""No size is given: what each contender saves, and what that costs in refaults."""

from contextlib import contextmanager
from functools import partial
from typing import Iterator

from harness import programs
from harness.contenders import Limit, Senpai
from harness.section import COUNTING_VM, Options, Record, Section
from harness.system import BIN, Cgroup, run
from harness.trial import Load, contending, observe

from .warm import WARM_MIB

WINDOWS = {"before": 5, "first": 180, "later": 120}


@contextmanager
def warm(cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    yield Load(cgroup, BIN / "warm", "anon", WARM_MIB, 6, seconds)


LOADS: dict[str, tuple[str, programs.Start]] = {
    "warm": ("a warm set, a third of the heap", warm),
    "redis": ("Redis, a quarter of the keys in use", partial(programs.redis, "quarter", False)),
    "tail": ("SQLite, all keys in use", partial(programs.sqlite, "skewed")),
}


def trim(start: programs.Start, name: str) -> Iterator[Record]:
    with (contending(name, Limit(0)) as contender,
          start(contender.cgroup, sum(WINDOWS.values()) + 15) as load):
        load.start()
        for window, seconds in WINDOWS.items():
            if window == "first":
                contender.impose()
            yield {"contender": name, "window": window} | observe(contender.cgroup, load, seconds)
        contender.lift()
        load.result(1)


def measure(options: Options) -> Iterator[Record]:
    peers = ["senpai"] if options.kernel == "6.1" else ["senpai", "damon"]
    with programs.storage_in_ram():
        for load, (_, start) in LOADS.items():
            for name in options._replace(runs=1).turns([*peers, "auto"]):
                yield from ({"load": load} | record for record in trim(start, name))


def prepare() -> None:
    programs.prepare()
    run(programs.LOADS / "fetch-oomd", Senpai.OOMD)


SECTIONS = [Section("auto", "--idle-max auto beside Senpai and DAMON_RECLAIM", measure,
                    vm=COUNTING_VM, prepare=prepare)]
