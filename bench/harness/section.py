# SPDX-License-Identifier: GPL-2.0
"""
A section is a set of measurements that are compared with each other. Sections
that want the same VM share a boot, so each undoes what would disturb the next.
"""

from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple, Sequence

TOP = Path(__file__).resolve().parents[2]
BUILD = TOP / "build/bench"
KERNELS = ("6.1", "6.12")
# The targets are for those two. Only bench/quick runs on the next two, and only hooks on arm64.
X86_KERNELS = (*KERNELS, "trixie", "6.17", "6.18", "7.0", "7.2", "newest")
ALL_KERNELS = (*X86_KERNELS, "arm64")
MIB = 1 << 20
PAGE = 4096

# A guest for long runs: its clock counts instructions. Thunks would only slow the emulator.
COUNTING_VM = ("--threads", "icount", "--append", "mitigations=off")

# One run's figures, as JSON.
Record = dict[str, Any]


class Options(NamedTuple):
    kernel: str
    runs: int
    only: Sequence[str]  # contenders; empty for all
    brief: bool

    def turns(self, contenders: Sequence[str], judged: Sequence[str] = ()) -> Iterator[str]:
        """
        Interleaves the contenders, so that a spell of noise hits them all. A brief
        benchmark repeats only the judged ones: those that a target depends on.
        """
        chosen = [name for name in contenders if not self.only or name in self.only]
        for run in range(self.runs):
            yield from reversed(chosen) if run % 2 else chosen
            if self.brief:
                chosen = [name for name in chosen if name in judged]


class Section(NamedTuple):
    name: str
    summary: str
    measure: Callable[[Options], Iterator[Record]]  # runs in the guest
    vm: Sequence[str] = ("--threads", "multi")  # options of tests/vm/run
    kernels: Sequence[str] = KERNELS
    prepare: Callable[[], object] = lambda: None  # runs on the host, first
    own_boot: bool = False  # for results that depend on what ran before
    extra_seconds: int = 0  # of the host's time, before the guest is given up
