# SPDX-License-Identifier: GPL-2.0
"""A noisy tenant streams through more than the host has spare, beside a quiet one."""

import ctypes
from functools import partial
from typing import Iterator

from harness import contenders
from harness.contenders import Limit
from harness.section import MIB, PAGE, Options, Record, Section
from harness.system import BIN, data_file, fresh_cgroup, meminfo, use_memory_v1, write
from harness.trial import Load, contending, watch

SPARE_MIB = 208
QUIET_MIB, QUIET_RATE = 64, 100
NOISY_HOT_MIB, NOISY_COLD_MIB, NOISY_LIMIT_MIB = 16, 192, 64
NOISY_STEP, NOISY_RATE = 16, 500
NOISY_REQUESTS = NOISY_COLD_MIB * MIB // PAGE // NOISY_STEP
SECONDS = 7
MCL_CURRENT = 1


def run_pair(name: str) -> Record:
    quiet_file = data_file("quiet", QUIET_MIB)
    noisy_file = data_file("noisy", NOISY_HOT_MIB + NOISY_COLD_MIB)
    with contending(name, Limit(NOISY_LIMIT_MIB * MIB)) as contender, fresh_cgroup() as other:
        quiet = Load(other, BIN / "stream", quiet_file, QUIET_MIB, 0, QUIET_RATE,
                     QUIET_RATE * SECONDS, SECONDS)
        noisy = Load(contender.cgroup, BIN / "stream", noisy_file, NOISY_HOT_MIB, NOISY_STEP,
                     NOISY_RATE, NOISY_REQUESTS, SECONDS)
        contender.impose()
        quiet.start()
        noisy.start()
        watched = watch(contender, noisy, 1, SECONDS)
        beside = {f"quiet_{key}": value
                  for key, value in quiet.result(QUIET_RATE * SECONDS).items()}
        return {"contender": name} | noisy.result(NOISY_REQUESTS) | watched | beside


def leave_spare() -> None:
    """Pins this program, and takes all but SPARE_MIB out of play as huge pages."""
    write("/proc/sys/vm/drop_caches", 1)
    if ctypes.CDLL(None).mlockall(MCL_CURRENT):
        raise OSError("mlockall failed")
    write("/proc/sys/vm/nr_hugepages", (meminfo("MemFree") // MIB - SPARE_MIB) // 2)


def measure(v1: bool, options: Options) -> Iterator[Record]:
    if v1:
        use_memory_v1()
    leave_spare()
    # Not counted: it reads the programs in.
    run_pair("none")
    names = ["none", "soft"] if v1 else contenders.usual(options.kernel)
    for name in options.turns([*names, "pressure"]):
        yield run_pair(name)


# Each has a boot to itself, and leaves it short of memory.
VM = ("--threads", "multi", "--memory", "512")
SECTIONS = [
    Section("neighbour", "a noisy tenant beside a quiet one", partial(measure, False), vm=VM),
    Section("soft", "the same, with pressure mode against cgroup v1's soft limit",
            partial(measure, True), vm=(*VM, "--cgroup-v1"), kernels=("6.1",)),
]
