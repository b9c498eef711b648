# SPDX-License-Identifier: GPL-2.0
"""The harm matrix: each program, kind of swap and recommended limit, beside no zpcap at all."""

import os
import time
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Callable, Iterator, NamedTuple

from harness import module, tenants
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.swap import slow_disk
from harness.system import (Cgroup, fresh_cgroup, meminfo, ram_disk, read, swapping_to, uncache,
                            write)
from harness.tenants import TENANTS, Tenant, own_code
from harness.trial import Load

from .size import SIZE_KERNELS

# A server's window ends between two of its bursts of requests.
SECONDS, PAST_BURST_SECONDS = 40, 0.06
SAMPLE_SECONDS, PATIENCE_SECONDS = 4, 600
# memory.max, against the most that the program holds with no limit.
ROOM = 1.1
# The first lets auto act within a run. With the second, FREE_MIB is a shortage for pressure mode.
PARAMETERS = {"auto_first_age": 16, "pressure_gap_pct": 50}
FREE_MIB = 256
BALLAST = Path("/dev/shm/ballast")
RANDOMIZE = "/proc/sys/kernel/randomize_va_space"
BASELINE = "none"

# Arguments of zpcapctl set. A percentage is of memory.max.
LINES = {
    "auto": "--idle-max auto",
    "idle": "--idle-max 20s",
    "total": "--total-max 80%",
    "cache": "--cache-max 10%",
    "files": "--cap 80% --swappiness 0",
    "pressure": "--cap 80% --mode pressure",
}


class Swap(NamedTuple):
    title: str
    in_use: Callable[[], AbstractContextManager[None]]


SWAPS = {
    "harm-noswap": Swap("no swap", partial(swapping_to, "none")),
    "harm-zram": Swap("zram", partial(swapping_to, "zram")),
    "harm-disk": Swap("slow disk", slow_disk),
}

# By tenant. The sections of one boot share them.
hard_limits: dict[str, int] = {}


@contextmanager
def fixed_addresses() -> Iterator[None]:
    """A program then repeats its work more exactly, and QEMU has less to translate."""
    before = read(RANDOMIZE)
    write(RANDOMIZE, 0)
    try:
        yield
    finally:
        write(RANDOMIZE, before)


def trim_free_memory() -> None:
    """Leaves FREE_MIB, so that each run starts alike."""
    with BALLAST.open("ab") as ballast:
        size = max(MIB, ballast.tell() + meminfo("MemFree") - FREE_MIB * MIB)
        if size > ballast.tell():
            os.posix_fallocate(ballast.fileno(), ballast.tell(), size - ballast.tell())
        ballast.truncate(size)


def counts(cgroup: Cgroup) -> dict[str, int]:
    return {"cpu_us": cgroup.stat("cpu.stat", "usage_usec"),
            "memory_us": cgroup.stalled_us("memory"), "io_us": cgroup.stalled_us("io"),
            "refaults": cgroup.refaults()}


def work(tenant: Tenant, cgroup: Cgroup, load: Load) -> Record:
    """What the kernel counts while a server serves for SECONDS, or a job runs to its end."""
    before, began = counts(cgroup), time.monotonic()
    end = began + (SECONDS + PAST_BURST_SECONDS if tenant.serves else PATIENCE_SECONDS)
    held = [cgroup.held()]
    load.start()
    while (left := end - time.monotonic()) > 0 and not load.finished(min(left, SAMPLE_SECONDS)):
        held.append(cgroup.held())
    return ({key: count - before[key] for key, count in counts(cgroup).items()}
            | {"seconds": round(time.monotonic() - began, 1), "last_mib": round(held[-1] / MIB, 1),
               "held_mib": round(sum(held) / len(held) / MIB, 1)})


def run_tenant(tenant: Tenant, code: Path, hard_limit: int | None, line: str) -> Record:
    """The limits are in place before the program starts, as a rule's are."""
    uncache(code)
    trim_free_memory()
    with fresh_cgroup() as cgroup:
        write(cgroup.path / "memory.max", hard_limit or "max")
        if line != BASELINE:
            module.track(cgroup.name, *LINES[line].split())
        record: Record = {}
        try:
            with tenant.start(cgroup, SECONDS + 1) as load:
                record = work(tenant, cgroup, load)
                if line != BASELINE:
                    stat = module.stat(cgroup)
                    record |= {"state": stat["state"],
                               "reclaimed_mib": round(stat["reclaimed_bytes"] / MIB, 1)}
                # It fails if any answer was wrong.
                load.result(1)
        except (RuntimeError, BrokenPipeError):
            if not cgroup.stat("memory.events", "oom_kill"):
                raise
        return record | {"killed": bool(cgroup.stat("memory.events", "oom_kill")),
                         "peak_bytes": int(read(cgroup.path / "memory.peak"))}


def cell(name: str, code: Path, line: str) -> Record:
    return ({"program": name, "line": line, "max_mib": round(hard_limits[name] / MIB, 1)}
            | run_tenant(TENANTS[name], code, hard_limits[name], line))


def measure(swap: Swap, _options: Options) -> Iterator[Record]:
    with swap.in_use(), ram_disk(256), fixed_addresses(), ExitStack() as undo:
        undo.callback(BALLAST.unlink, missing_ok=True)
        codes = {name: undo.enter_context(own_code(tenant)) for name, tenant in TENANTS.items()}
        for name, code in codes.items():
            if name not in hard_limits:
                free_run = run_tenant(TENANTS[name], code, None, BASELINE)
                hard_limits[name] = int(ROOM * free_run["peak_bytes"])
            yield cell(name, code, BASELINE)
        with module.armed():
            for parameter, value in PARAMETERS.items():
                module.tune(parameter, value)
            yield from (cell(name, code, line) for name, code in codes.items() for line in LINES)


# The memory is named so that no other section shares the boot.
SECTIONS = [Section(name, f"kills and added run time under the recommended limits: {swap.title}",
                    partial(measure, swap), vm=(*COUNTING_VM, "--memory", "1024"),
                    kernels=SIZE_KERNELS, prepare=tenants.prepare)
            for name, swap in SWAPS.items()]
