# SPDX-License-Identifier: GPL-2.0
"""Swap devices in the guest's own memory, for a clock that must not wait for the host."""

from contextlib import ExitStack, contextmanager
from typing import Iterator

from .system import run, swapping_to, write

SLOW_DISK_MS, SLOW_DISK_DEPTH = 5, 4


@contextmanager
def large_zram(mib: int) -> Iterator[None]:
    with swapping_to("zram"):
        run("swapoff", "/dev/zram0")
        write("/sys/block/zram0/reset", 1)
        write("/sys/block/zram0/disksize", f"{mib}M")
        run("mkswap", "-q", "/dev/zram0")
        run("swapon", "/dev/zram0")
        yield


@contextmanager
def slow_disk(ms: int = SLOW_DISK_MS, depth: int = SLOW_DISK_DEPTH) -> Iterator[None]:
    """A timer completes each request, so the wait passes on the guest's clock."""
    with swapping_to("none"), ExitStack() as undo:
        run("modprobe", "null_blk", "gb=1", "bs=4096", "memory_backed=1", "irqmode=2",
            f"completion_nsec={ms * 1_000_000}", f"hw_queue_depth={depth}")
        undo.callback(run, "rmmod", "null_blk")
        run("mkswap", "-q", "/dev/nullb0")
        run("swapon", "/dev/nullb0")
        undo.callback(run, "swapoff", "/dev/nullb0")
        yield
