# SPDX-License-Identifier: GPL-2.0
"""Runs the script of `make demo DEMO=sqlite` itself, and samples its two readers each second."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Iterator

from harness import programs
from harness.section import COUNTING_VM, MIB, TOP, Options, Record, Section
from harness.system import BIN, CGROUPS, RAM_DISK, Cgroup, read, run

# The demo's cgroup for each contender.
READERS = {"auto": "zpcap", "high": "kernel"}
TRANSCRIPT = Path("/run/demo.txt")


def started(name: str) -> bool:
    times = Path(f"/run/{name}.times")
    return times.exists() and times.stat().st_size > 0


def follow(demo: "subprocess.Popen[bytes]") -> list[Record]:
    """A sample is the second, the MiB held, and the pages read back so far."""
    while demo.poll() is None and not all(map(started, READERS.values())):
        time.sleep(0.2)
    cgroups = {contender: Cgroup(name) for contender, name in READERS.items()}
    records: dict[str, Record] = {name: {"contender": name, "series": []} for name in cgroups}
    start = time.monotonic()
    while demo.poll() is None:
        second = round(time.monotonic() - start, 1)
        for name, cgroup in cgroups.items():
            record, held = records[name], round(cgroup.held() / MIB, 1)
            record.setdefault("before_mib", held)
            record |= {"held_mib": held, "refaults": cgroup.refaults()}
            record["series"].append((second, held, record["refaults"]))
            if (limit := read(cgroup.path / "memory.high")) != "max\n":
                record.setdefault("limit_mib", round(int(limit) / MIB, 1))
                record.setdefault("limit_second", second)
        time.sleep(1)
    return list(records.values())


def clean_up() -> None:
    """The demo leaves everything running, as it expects the guest to end with it."""
    for name in READERS.values():
        if (CGROUPS / name).exists():
            Cgroup(name).remove()
    for command in ("rmmod", "zpcap"), ("umount", RAM_DISK), ("rmmod", "brd"):
        # A demo that failed may not have got so far.
        with suppress(subprocess.CalledProcessError):
            run(*command)


def measure(options: Options) -> Iterator[Record]:
    with TRANSCRIPT.open("w") as transcript:
        demo = subprocess.Popen([TOP / "demo/sqlite", BIN / "sqlite", programs.database("sqlite")],
                                stdout=transcript, stderr=subprocess.STDOUT)
    try:
        records = follow(demo)
    finally:
        demo.kill()
        clean_up()
    if demo.wait():
        raise RuntimeError(TRANSCRIPT.read_text())
    yield from records


def prepare() -> None:
    run(programs.LOADS / "databases", "sqlite", programs.DATA_MIB, programs.database("sqlite"))


SECTIONS = [Section("demo", "the demo of SQLite under --idle-max auto and under memory.high",
                    measure, vm=COUNTING_VM, prepare=prepare)]
