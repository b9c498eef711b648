# SPDX-License-Identifier: GPL-2.0
"""Instructions to free a page, to audit one and to pass over one, and zpcap's own memory."""

import os
import time
from contextlib import suppress
from functools import partial
from typing import Iterator

from harness import module
from harness.contenders import Limit
from harness.section import MIB, PAGE, Options, Record, Section
from harness.system import (BIN, Cgroup, cpu_ns, data_file, fresh_cgroup, kernel_cpu_ns,
                            kernel_threads, meminfo, wait_for, write)
from harness.trial import Load, contending

HELD_MIB, LIMIT_MIB = 96, 32
EXCESS = (HELD_MIB - LIMIT_MIB) * MIB
# For deferred frees, and for the per-CPU parts of /proc/meminfo to be summed.
SETTLE_SECONDS = 3


def populate(cgroup: Cgroup, kind: str) -> None:
    """A server that is never started keeps its pages mapped, and idle."""
    memory = data_file("idle", HELD_MIB) if kind == "file" else "anon"
    Load(cgroup, BIN / "stream", memory, HELD_MIB, 0, 1, 1, 1)


def free_excess(name: str, kind: str) -> Record:
    """Counts every kernel thread, and the caller of memory.reclaim: disk completions too."""
    with contending("none" if name == "loop" else name, Limit(LIMIT_MIB * MIB)) as contender:
        cgroup = contender.cgroup
        populate(cgroup, kind)
        before = cgroup.held()
        spent = -kernel_cpu_ns()
        if name == "loop":
            spent -= time.thread_time_ns()
            while (left := cgroup.held() - (before - EXCESS)) > 0:
                with suppress(BlockingIOError):
                    write(cgroup.path / "memory.reclaim", left)
            spent += time.thread_time_ns()
        else:
            contender.impose()
            wait_for(lambda: cgroup.held() <= before - EXCESS, "the excess to go", interval=0.1)
        spent += kernel_cpu_ns()
        freed = (before - cgroup.held()) // PAGE
        return {"what": kind, "contender": name, "freed_pages": freed,
                "per_page": round(spent / freed)} | contender.counters()


def kernel_memory() -> int:
    """Per-CPU memory, the module's text and the table are all in VmallocUsed."""
    return meminfo("VmallocUsed", "SUnreclaim")


def footprint() -> Record:
    # The first time also makes the cgroup, and fills caches of the kernel's own.
    with module.armed():
        pass
    time.sleep(SETTLE_SECONDS)
    before = kernel_memory()
    with module.armed():
        time.sleep(SETTLE_SECONDS)
        return {"what": "memory", "ram_bytes": meminfo("MemTotal"),
                "kernel_bytes": kernel_memory() - before,
                "table_bytes": module.host()["table_bytes"]}


def first_audit(populated: bool) -> int:
    with fresh_cgroup() as cgroup, module.loaded():
        if populated:
            populate(cgroup, "anon")
        module.track(cgroup.name, "max")
        return cpu_ns(kernel_threads("zpcap_audit"))


def audit() -> Record:
    """The first audit visits every frame, and asks the reverse map about the mapped ones."""
    empty = first_audit(False)
    return {"what": "audit", "empty": empty, "frames": os.sysconf("SC_PHYS_PAGES"),
            "per_page": round((first_audit(True) - empty) * PAGE / (HELD_MIB * MIB))}


def hands() -> Record:
    """Every page is in use, so the hands go round and take nothing."""
    with contending("zpcap", Limit(LIMIT_MIB * MIB)) as contender:
        Load(contender.cgroup, BIN / "stream", "anon", HELD_MIB, 0, 2000, 200_000, 100).start()
        contender.impose()
        wait_for(lambda: module.stat(contender.cgroup)["state"] == "hot", "a pass", interval=0.5)
        spent = cpu_ns(kernel_threads("zpcap_scan"))
        scanned = module.stat(contender.cgroup)["scanned_pages"]
        return {"what": "hands", "scanned_pages": scanned, "per_page": round(spent / scanned)}


def measure(peers: list[str], options: Options) -> Iterator[Record]:
    yield footprint()
    for kind in "file", "anon":
        for name in options._replace(runs=1).turns([*peers, "zpcap"]):
            yield free_excess(name, kind)
    yield audit()
    if peers:
        yield hands()


SECTIONS = [
    Section("scanner", "instructions to free a page, and zpcap's own memory",
            partial(measure, ["loop"]), vm=("--threads", "icount")),
    Section("large", "the same on a 10 GiB guest",
            partial(measure, []), vm=("--threads", "icount", "--memory", "10240")),
]
