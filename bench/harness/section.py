# SPDX-License-Identifier: GPL-2.0
"""A section is one boot's worth of measurements on each kernel."""

from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple, Sequence

TOP = Path(__file__).resolve().parents[2]
BUILD = TOP / "build/bench"
KERNELS = ("6.1", "6.12")
MIB = 1 << 20
PAGE = 4096

# One run's figures, as JSON.
Record = dict[str, Any]


class Options(NamedTuple):
    kernel: str
    runs: int
    only: Sequence[str]  # contenders; empty for all

    def turns(self, contenders: Sequence[str]) -> Iterator[str]:
        """Interleaves the contenders, so that a spell of noise hits them all."""
        chosen = [name for name in contenders if not self.only or name in self.only]
        for run in range(self.runs):
            yield from reversed(chosen) if run % 2 else chosen


class Section(NamedTuple):
    name: str
    summary: str
    measure: Callable[[Options], Iterator[Record]]  # runs in the guest
    vm: Sequence[str] = ("--threads", "multi")  # options of tests/vm/run
    kernels: Sequence[str] = KERNELS
    prepare: Callable[[], None] = lambda: None  # runs on the host, first
