# SPDX-License-Identifier: GPL-2.0
"""Ages at real size, on scattered frames: what a look costs, and how soon its results come."""

import statistics
import time
from contextlib import ExitStack
from functools import partial
from typing import Callable, Iterator, NamedTuple

from harness import module
from harness.contenders import Limit
from harness.section import COUNTING_VM, KERNELS, MIB, PAGE, Options, Record, Section
from harness.system import BIN, Cgroup, fresh_cgroup, kernel_cpu_ns, share_with_host, swapping_to
from harness.tracing import durations_ns
from harness.trial import Load, contending

SIZE_KERNELS = (*KERNELS, "newest")
POLL_SECONDS, PATIENCE_SECONDS = 0.25, 900
SWEEPS = 4
HUGE = 2 * MIB
SMALL_MIB, IDLE_SECONDS = 16, 10
LEAK_SECONDS = 300


class Heap(NamedTuple):
    kind: str
    mib: int  # of each tenant
    hot_mib: int
    period_ms: int = 2000  # short enough for each look to find the hot pages in use
    tenants: int = 1


HEAPS = {
    "idle": Heap("anon", 1024, 0),
    "busy": Heap("anon", 1024, 1024),
    "many-idle": Heap("anon", 10, 0, tenants=100),
    "many-busy": Heap("anon", 10, 10, tenants=100),
    "huge-idle": Heap("huge", 1024, 0),
    "huge-busy": Heap("huge", 1024, 1024, 400),
}


def start(undo: ExitStack, heap: Heap, *extra: object) -> list[Cgroup]:
    """Returns once each tenant has touched all of its memory."""
    cgroups = [undo.enter_context(fresh_cgroup()) for _ in range(heap.tenants)]
    module.track(*([cgroups[0].name] if heap.tenants == 1 else ["/bench-[0-9]*"]), "max")
    fill(cgroups, heap, *extra)
    return cgroups


def fill(cgroups: list[Cgroup], heap: Heap, *extra: object) -> None:
    share_with_host(str(BIN / "scatter"))
    loads = [Load(cgroup, BIN / "scatter", *heap[:4], *extra) for cgroup in cgroups]
    for load in loads:
        load.start()
    for load in loads:
        if (line := load.output.readline()) != "full\n":
            raise RuntimeError(f"the load failed: {line}")


def seconds_until(condition: Callable[[], object]) -> float:
    began = time.monotonic()
    while not condition() and time.monotonic() - began < PATIENCE_SECONDS:
        time.sleep(POLL_SECONDS)
    return round(time.monotonic() - began, 1)


def await_sweeps(cgroup: Cgroup, count: int) -> None:
    for _ in range(count):
        watched = module.stat(cgroup)["watched_seconds"]
        seconds_until(lambda: module.stat(cgroup)["watched_seconds"] != watched)


def sweep_cost(cgroup: Cgroup) -> Record:
    """The watcher's instructions for each sweep of this cgroup, once its first ones are over."""
    await_sweeps(cgroup, 2)
    before, began = kernel_cpu_ns("zpcap_watch"), time.monotonic()
    await_sweeps(cgroup, SWEEPS)
    return {"instructions": (kernel_cpu_ns("zpcap_watch") - before) // SWEEPS,
            "period": round((time.monotonic() - began) / SWEEPS, 1)}


def lock_holds(cgroup: Cgroup) -> Record:
    """In instructions, over a sweep. All of table_locked() runs under a page table's lock."""
    holds = durations_ns("table_locked", partial(await_sweeps, cgroup, 1))
    return {"holds": len(holds), "median_hold": statistics.median_low(holds),
            "longest_hold": max(holds)}


def looks(_options: Options) -> Iterator[Record]:
    for name, heap in HEAPS.items():
        with module.armed(), ExitStack() as undo:
            cgroups = start(undo, heap)
            cost = sweep_cost(cgroups[-1])
            if name == "busy":
                cost |= lock_holds(cgroups[-1])
            # The kernel's own count: it may not have had a huge page for every fault.
            huge = cgroups[-1].stat("memory.stat", "anon_thp")
            if heap.kind == "huge" and huge < heap.mib * MIB:
                raise RuntimeError(f"only {huge // MIB} MiB are in huge pages")
            pages = heap.tenants * heap.mib * MIB // (HUGE if heap.kind == "huge" else PAGE)
            yield {"what": name, "per_page": round(cost["instructions"] / pages, 1)} | cost


def small_tenant(undo: ExitStack) -> float:
    """How long an idle heap outlasts its last use."""
    cgroup, = start(undo, Heap("anon", SMALL_MIB, 0))
    module.track(cgroup.name, "--idle-max", f"{IDLE_SECONDS}s")
    return seconds_until(lambda: cgroup.stat("memory.stat", "anon") < MIB)


def sharers(_options: Options) -> Iterator[Record]:
    with swapping_to("zram"), module.armed(), ExitStack() as undo:
        start(undo, Heap("shared", 32, 8, 20_000), 200)
        yield {"what": "small", "seconds": small_tenant(undo)}


def large(mib: int, _options: Options) -> Iterator[Record]:
    heap = Heap("anon", mib, 1024)

    def known() -> bool:
        idle = sum(age["bytes"] for age in module.stat(cgroup)["idle"] if age["seconds"] == 5) / MIB
        return bool(abs(idle / (heap.mib - heap.hot_mib) - 1) <= 0.05)

    with swapping_to("zram"), module.armed(), ExitStack() as undo:
        cgroup, = start(undo, heap)
        yield {"what": "known", "seconds": seconds_until(known)}
        yield {"what": "settled"} | sweep_cost(cgroup)
        yield {"what": "small", "seconds": small_tenant(undo)}


def leak(options: Options) -> Iterator[Record]:
    """The heap reaches the limit after two minutes, and the leak goes on for three more."""
    with swapping_to("zram"):
        for name in options._replace(runs=1).turns(["high", "zpcap"]):
            with contending(name, Limit(2500 * MIB)) as contender:
                cgroup = contender.cgroup
                contender.impose()
                fill([cgroup], Heap("anon", 2048, 2048, 30_000), 4)
                time.sleep(LEAK_SECONDS)
                yield {"contender": name, "refaults": cgroup.refaults(),
                       "held_mib": cgroup.held() // MIB}


def section(name: str, summary: str, measure: Callable[[Options], Iterator[Record]],
            mib: int) -> Section:
    return Section(name, summary, measure, vm=(*COUNTING_VM, "--memory", str(mib)),
                   kernels=SIZE_KERNELS)


SECTIONS = [
    section("looks", "instructions for a look at a page", looks, 2048),
    section("sharers", "a small tenant beside 200 processes that share a segment", sharers, 2048),
    section("size-4", "4 GiB, of which 1 GiB is in use", partial(large, 4096), 5120),
    section("size-16", "16 GiB, of which 1 GiB is in use", partial(large, 16384), 17920),
    section("leak", "a 2 GiB working set and a leak, under 2,500 MiB", leak, 4096),
]
