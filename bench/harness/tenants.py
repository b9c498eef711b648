# SPDX-License-Identifier: GPL-2.0
"""The harm matrix's programs: small enough to run a hundred times, and charged for their code."""

import shutil
import threading
import time
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Callable, Iterator, NamedTuple

from . import sized
from .programs import LOADS, Start
from .section import BUILD
from .sized import Demand
from .system import BIN, RAM_DISK, Cgroup, run, share_with_host, write
from .trial import Load

SOURCE = BUILD / "data/small.ii"
SQLITE_MIB, POSTGRES_MIB = 24, 16
# The compiler runs for this long in each second.
SLICE_SECONDS = 0.015


class Tenant(NamedTuple):
    title: str
    start: Start
    executable: Callable[[], str]
    serves: bool = True  # for as long as it is told to; otherwise it has one job to finish


def prepare() -> None:
    sized.prepare(sqlite=SQLITE_MIB, postgres=POSTGRES_MIB)
    run("g++", "-E", "-o", SOURCE, LOADS / "small.cc")


@cache
def cc1plus() -> str:
    return run("g++", "-print-prog-name=cc1plus").strip()


@contextmanager
def compiler(cgroup: Cgroup, _seconds: int) -> Iterator[Load]:
    """Paced by the freezer: cpu.max would stop it within a fault, and that counts as a stall."""
    def pace() -> None:
        while not done.is_set():
            write(cgroup.path / "cgroup.freeze", 1)
            done.wait(1 - SLICE_SECONDS)
            write(cgroup.path / "cgroup.freeze", 0)
            time.sleep(SLICE_SECONDS)

    for program in "/usr/bin/g++", "/bin/bash":
        share_with_host(program)
    SOURCE.read_bytes()
    load = Load(cgroup, LOADS / "compile", "load", SOURCE)
    done, pacer = threading.Event(), threading.Thread(target=pace)
    pacer.start()
    try:
        yield load
    finally:
        done.set()
        pacer.join()


TENANTS = {
    "redis": Tenant("Redis", partial(sized.redis, Demand(16, 200, "quarter")), lambda: sized.REDIS),
    "node": Tenant("Node", partial(sized.node, Demand(16, 100)), lambda: sized.NODE),
    "sqlite": Tenant("SQLite", partial(sized.sqlite, Demand(SQLITE_MIB, 100, "quarter")),
                     lambda: str(BIN / "sqlite")),
    "postgres": Tenant("PostgreSQL",
                       partial(sized.postgres, Demand(POSTGRES_MIB, 50, "quarter"), 24),
                       sized.postgres_program),
    "compile": Tenant("g++", compiler, cc1plus, serves=False),
}


@contextmanager
def own_code(tenant: Tenant) -> Iterator[Path]:
    """
    Puts a copy on the RAM disk in the executable's place, so that a limit can evict it, as it can
    a container's. The libraries stay the host's. Uncache the copy before each run.
    """
    executable = tenant.executable()
    copy = RAM_DISK / Path(executable).name
    share_with_host(executable)
    with ExitStack() as undo:
        shutil.copy(executable, copy)
        undo.callback(copy.unlink)
        run("mount", "--bind", copy, executable)
        undo.callback(run, "umount", executable)
        yield copy
