# SPDX-License-Identifier: GPL-2.0
"""
Real programs with skewed keys, for minutes: their refaults when a limit is new,
and once it has settled. The guest's clock counts instructions, and both the
database and swap are in its RAM, so that the host's speed has no say.
"""

import shutil
import statistics
import time
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator

from harness.contenders import Contender
from harness.section import MIB, TOP, Options, Record, Section
from harness.system import BIN, Cgroup, fresh_cgroup, read, run, swapping_to, uncache
from harness.trial import Load, contending

from .servers import DATA_MIB, LIMITS, RATES, database, make_database, start_redis
from .warm import PEERS

BEFORE = 60
WINDOWS = {"first": 60, "steady": 60}
SECONDS = BEFORE + sum(WINDOWS.values()) + 1
SAMPLE_SECONDS = 0.25
PROGRAMS = {"sqlite": "SQLite", "redis": "Redis"}
RAM_DISK = Path("/run/ram-disk")


@contextmanager
def ram_disk() -> Iterator[None]:
    RAM_DISK.mkdir(exist_ok=True)
    run("modprobe", "brd", "rd_nr=1", f"rd_size={2 * DATA_MIB * 1024}")
    run("mkfs.ext4", "-q", "-b", 4096, "/dev/ram0")
    run("mount", "/dev/ram0", RAM_DISK)
    try:
        yield
    finally:
        run("umount", RAM_DISK)
        run("rmmod", "brd")


def major_faults(cgroup: Cgroup) -> int:
    words = read(cgroup.path / "memory.stat").split()
    return int(words[words.index("pgmajfault") + 1])


def observe(cgroup: Cgroup, seconds: int) -> Record:
    faults, end = major_faults(cgroup), time.monotonic() + seconds
    held = []
    while time.monotonic() < end:
        time.sleep(SAMPLE_SECONDS)
        held.append(cgroup.held() / MIB)
    return {"refaults": major_faults(cgroup) - faults, "held_mib": round(statistics.mean(held), 1)}


def start(program: str, contender: Contender, client: Cgroup) -> Load:
    if program == "redis":
        return start_redis(contender.cgroup, client, SECONDS)
    path = RAM_DISK / "items.sqlite"
    uncache(path)
    return Load(contender.cgroup, BIN / "sqlite", path, RATES[program], SECONDS)


def meet_limit(program: str, name: str) -> Iterator[Record]:
    with contending(name, LIMITS[program]) as contender, fresh_cgroup() as client:
        load = start(program, contender, client)
        load.start()
        time.sleep(BEFORE)
        contender.impose()
        seen = {window: observe(contender.cgroup, seconds) for window, seconds in WINDOWS.items()}
        contender.lift()
        done = load.result(RATES[program] * SECONDS)["done_pct"]
    for window, record in seen.items():
        yield {"contender": name, "program": program, "window": window, "done_pct": done} | record


def measure(options: Options) -> Iterator[Record]:
    with swapping_to("zram"), ram_disk():
        shutil.copyfile(database("sqlite"), RAM_DISK / "items.sqlite")
        for program in PROGRAMS:
            for name in options._replace(runs=1).turns([*PEERS, "zpcap"]):
                yield from meet_limit(program, name)


def prepare() -> None:
    run(TOP / "scripts/need", "redis-server")
    make_database("sqlite")


SECTIONS = [
    Section("programs", "refaults of SQLite and Redis, over minutes", measure,
            vm=("--threads", "icount"), prepare=prepare),
]
