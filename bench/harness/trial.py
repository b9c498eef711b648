# SPDX-License-Identifier: GPL-2.0
"""One timed run of a load under a contender."""

import json
import select
import signal
import statistics
import subprocess
import time
from contextlib import contextmanager
from typing import Iterator, Sequence

from .contenders import CONTENDERS, Contender, Limit
from .section import MIB, Record
from .system import Cgroup, fresh_cgroup

SAMPLE_SECONDS = 0.1
# Out of step with the reclaim loop.
OBSERVE_SECONDS = 0.23


class Load:
    """A program that follows bench/load/load.h, once it is ready."""

    def __init__(self, cgroup: Cgroup, *command: object) -> None:
        self.process: subprocess.Popen[str] = cgroup.spawn(*command)
        assert self.process.stdin and self.process.stdout
        self.input, self.output = self.process.stdin, self.process.stdout
        greeting = self.output.readline()
        if greeting != "ready\n":
            raise RuntimeError(f"{command[0]} did not start: {greeting}")

    def start(self) -> None:
        print(file=self.input, flush=True)

    def finished(self, timeout: float) -> bool:
        return bool(select.select([self.output], [], [], timeout)[0])

    def result(self, planned: int, skip_seconds: float = 0) -> Record:
        """Sums up the requests that began after skip_seconds, of which there were to be planned."""
        line = self.output.readline()
        if not line and self.process.wait() == -signal.SIGKILL:
            return {"killed": True}
        if not line.startswith("{"):
            raise RuntimeError(f"the load failed: {line}")
        record: Record = json.loads(line)
        micros = [took for began, took in record.pop("requests") if began >= skip_seconds * 1000]
        return latencies(micros, planned) | record


def latencies(micros: Sequence[int], planned: int) -> Record:
    ordered = sorted(micros)
    record = {"done_pct": round(min(100, 100 * len(ordered) / planned), 1)}
    if ordered:
        for name, share in ("p50_ms", 0.5), ("p99_ms", 0.99), ("p999_ms", 0.999):
            record[name] = ordered[int(len(ordered) * share)] / 1000
    return record


@contextmanager
def contending(name: str, limit: Limit) -> Iterator[Contender]:
    """A contender with an empty cgroup of its own. The peers run with no module loaded."""
    contender = CONTENDERS[name](limit)
    with contender.installed(), fresh_cgroup() as cgroup:
        contender.attach(cgroup)
        yield contender


def observe(cgroup: Cgroup, load: Load, seconds: float) -> Record:
    """What the kernel counts for a cgroup in the next seconds, or until the load ends."""
    def counts() -> dict[str, int]:
        return {"refaults": cgroup.refaults(),
                "major_faults": cgroup.stat("memory.stat", "pgmajfault"),
                "cpu_us": cgroup.stat("cpu.stat", "usage_usec")}

    before, end = counts(), time.monotonic() + seconds
    held = []
    while not load.finished(OBSERVE_SECONDS) and time.monotonic() < end:
        held.append(cgroup.held() / MIB)
    return ({key: count - before[key] for key, count in counts().items()}
            | {"held_mib": round(statistics.mean(held), 1), "last_mib": round(held[-1], 1)})


def watch(contender: Contender, load: Load, settle: float, seconds: float,
          start: float | None = None) -> Record:
    """
    Samples memory.current until the load ends or `seconds` have passed since `start`,
    then lifts the limit. Means leave out the first `settle` seconds.
    """
    start = start or time.monotonic()
    series: list[tuple[float, float]] = []
    settled: tuple[float, int] | None = None
    while not load.finished(SAMPLE_SECONDS) and (now := time.monotonic() - start) < seconds:
        series.append((round(now, 2), round(contender.cgroup.held() / MIB, 1)))
        if not settled and now >= settle:
            settled = now, contender.cpu_ns()
    record: Record = {"held_series": series}
    if settled:
        since, spent = settled
        spent = contender.cpu_ns() - spent
        held = [mib for moment, mib in series if moment >= round(since, 2)]
        record |= {"held_mib": round(sum(held) / len(held), 1), "peak_mib": max(held),
                   "cpu_pct": round(spent / 1e7 / (time.monotonic() - start - since), 2)}
    record |= contender.counters()
    contender.lift()
    return record
