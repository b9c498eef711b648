# SPDX-License-Identifier: GPL-2.0
"""What zpcap's threads cost on hosts of different sizes, in instructions."""

import mmap
import time
from contextlib import ExitStack
from functools import partial
from typing import Callable, Iterator, Sequence

from harness import module
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.system import BIN, Cgroup, fresh_cgroup, kernel_cpu_ns, run, share_with_host, wait_for
from harness.trial import Load

SETTLE_SECONDS, SECONDS = 10, 20
STUCK_MIB = 2
THREADS = ("plan", "audit", "scan", "watch")

Measure = Callable[[], Iterator[Record]]


def cost(meanwhile: Callable[[], object] = partial(time.sleep, SECONDS)) -> Record:
    """Millions of instructions a second."""
    def spent() -> list[int]:
        return [kernel_cpu_ns(f"zpcap_{thread}") for thread in THREADS]

    time.sleep(SETTLE_SECONDS)
    before, began = spent(), time.monotonic()
    meanwhile()
    rates = [(ns - old) / 1e6 / (time.monotonic() - began) for ns, old in zip(spent(), before)]
    return {key: round(rate, 2) for key, rate in zip(("all", *THREADS), (sum(rates), *rates))}


def quiet() -> Iterator[Record]:
    """Each has run a program, and has a total limit."""
    with module.loaded(), fresh_cgroup() as parent, ExitStack() as undo:
        (parent.path / "cgroup.subtree_control").write_text("+memory")
        for first, count in (0, 200), (200, 2000):
            for number in range(first, count):
                (parent.path / str(number)).mkdir()
                undo.callback((parent.path / str(number)).rmdir)
            module.track(f"{parent.name}/*", "--total-max", "64M")
            run("sh", "-c", f'for c in {parent.path}/*/; do (echo 0 >"$c/cgroup.procs"); done')
            yield {"what": "quiet", "cgroups": count} | cost()


def stuck() -> Iterator[Record]:
    share_with_host(str(BIN / "charge"))
    with module.loaded(), ExitStack() as undo:
        for first, count in (0, 10), (10, 100):
            for _ in range(first, count):
                cgroup = undo.enter_context(fresh_cgroup())
                Load(cgroup, BIN / "charge", "heap", STUCK_MIB)
            module.track("/bench-[0-9]*", "1M", "--swappiness", 0)
            wait_for(lambda: module.stat(cgroup)["state"] == "stuck", "a verdict", interval=0.5)
            yield {"what": "stuck", "cgroups": count} | cost()


def entering(mib: int) -> Iterator[Record]:
    """This process is the large one."""
    samples: list[bool] = []

    def visit(cgroup: Cgroup) -> None:
        for second in range(SECONDS):
            began = time.monotonic()
            visitor = cgroup.spawn("sleep", 0.3)
            # Each sample comes at another moment of its second.
            time.sleep(0.9 * second / SECONDS)
            samples.append(module.host()["accounting"] == "ok")
            visitor.wait()
            time.sleep(max(0, began + 1 - time.monotonic()))

    with mmap.mmap(-1, mib * MIB, mmap.MAP_PRIVATE | mmap.MAP_POPULATE), module.loaded(), \
            fresh_cgroup() as cgroup:
        module.track(cgroup.name, "max")
        spent = cost(partial(visit, cgroup))
    yield {"what": "entering", "mib": mib, "ok_pct": 100 * sum(samples) / len(samples)} | spent


def measure(parts: Sequence[Measure], _options: Options) -> Iterator[Record]:
    for part in parts:
        yield from part()


def section(name: str, summary: str, vm: Sequence[str], *parts: Measure) -> Section:
    return Section(name, summary, partial(measure, parts), vm=(*COUNTING_VM, *vm))


SECTIONS = [
    section("quiet", "quiet and stuck cgroups, with 1 GiB and one CPU", (), quiet, stuck),
    section("quiet-cpus", "quiet cgroups, with 255 possible CPUs",
            ("--possible-cpus", "255", "--memory", "8192"), quiet),
    section("quiet-large", "stuck cgroups, with 10 GiB", ("--memory", "10240"), stuck),
    section("enter", "a process enters each second, beside one of 1.5 GiB", ("--memory", "2048"),
            partial(entering, 1536)),
    section("enter-large", "the same beside one of 15 GiB", ("--memory", "16384"),
            partial(entering, 15360)),
]
