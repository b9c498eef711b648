# SPDX-License-Identifier: GPL-2.0
"""Keeps code in RAM. It would come back from the host, while the guest's clock jumps ahead."""

import ctypes
import mmap
import os
import re
from pathlib import Path

from .section import PAGE
from .system import Cgroup, read

MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT = 1, 2, 4
libc = ctypes.CDLL(None, use_errno=True)
libc.mmap.restype = ctypes.c_void_p


def check(failed: object) -> None:
    if failed:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def pin_self() -> None:
    check(libc.mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT))


def mapped_files(cgroup: Cgroup) -> set[Path]:
    return {Path(name) for pid in read(cgroup.path / "cgroup.procs").split()
            for name in re.findall(r" (/\S+)$", Path(f"/proc/{pid}/maps").read_text(), re.M)
            if os.path.isfile(name)}


def pin_cached(path: Path) -> int:
    """Locks the part of a file that is cached, for as long as we live. Returns its bytes."""
    size = path.stat().st_size
    with path.open("rb") as file:
        address = libc.mmap(None, ctypes.c_size_t(size), mmap.PROT_READ, mmap.MAP_SHARED,
                            file.fileno(), ctypes.c_long(0))
    cached = ctypes.create_string_buffer(-(-size // PAGE))
    check(libc.mincore(ctypes.c_void_p(address), ctypes.c_size_t(size), cached))
    for span in re.finditer(b"\1+", cached.raw):
        check(libc.mlock(ctypes.c_void_p(address + span.start() * PAGE),
                         ctypes.c_size_t(len(span[0]) * PAGE)))
    return cached.raw.count(1) * PAGE
