# SPDX-License-Identifier: GPL-2.0
"""
Real programs under load. Each starts with all its data in memory. Requests come
in bursts, since a wake-up costs the emulator far more than a request does.
"""

import shutil
import signal
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Callable, Iterator

from .section import BUILD, TOP
from .system import (BIN, CGROUPS, RAM_DISK, Cgroup, fresh_cgroup, ram_disk, run, share_with_host,
                     swapping_to, uncache, write)
from .trial import Load

DATA_MIB = 64
ROWS = DATA_MIB * 1024
LOADS = TOP / "bench/load"
SOURCE = BUILD / "data/index.ii"

# Starts a program in a cgroup, with a load that is to last so many seconds.
Start = Callable[[Cgroup, int], AbstractContextManager[Load]]


def database(server: str) -> Path:
    return BUILD / f"data/{server}-{DATA_MIB}"


def prepare() -> None:
    run(TOP / "scripts/need", "redis-server", "nodejs", "g++")
    for server in "sqlite", "postgres":
        run(LOADS / "databases", server, DATA_MIB, database(server))
    run(LOADS / "compile", "prepare", SOURCE)


@contextmanager
def storage_in_ram() -> Iterator[None]:
    """A guest whose clock counts instructions must not wait for the host's disk."""
    with swapping_to("zram"), ram_disk(5 * DATA_MIB):
        yield


@contextmanager
def sqlite(keys: str, cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    path = RAM_DISK / "items.sqlite"
    if not path.exists():
        shutil.copyfile(database("sqlite"), path)
    uncache(path)
    share_with_host(str(BIN / "sqlite"))
    yield Load(cgroup, "env", f"LOAD_KEYS={keys}", "LOAD_BURST=25", BIN / "sqlite", path, 500,
               seconds)


@contextmanager
def redis(keys: str, huge: bool, cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    socket = "/run/redis.socket"
    share_with_host("/usr/bin/redis-server")
    cgroup.spawn("redis-server", "--port", 0, "--unixsocket", socket, "--save", "",
                 "--enable-debug-command", "yes", "--logfile", "/dev/null",
                 *(["--disable-thp", "no"] if huge else []))
    with fresh_cgroup() as client:
        # Values that fill one of jemalloc's 4 KiB slots each.
        yield Load(client, "env", f"LOAD_KEYS={keys}", BIN / "redis", socket, DATA_MIB * 256, 4000,
                   300, seconds)


@contextmanager
def postgres(cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    data = RAM_DISK / "postgres"
    if not data.exists():
        data.mkdir()
        run("tar", "-xf", database("postgres"), "-C", data)
        run("chown", "-R", "nobody", data)
    share_with_host(str(max(Path("/usr/lib/postgresql").glob("*/bin/postgres"))))
    server = cgroup.spawn(LOADS / "postgres", "serve", data)
    with fresh_cgroup() as client:
        yield Load(client, LOADS / "postgres", "load", data, ROWS, 200, seconds)
        # A fast shutdown, so that the next run has no crash to recover from.
        server.send_signal(signal.SIGINT)
        server.wait()


@contextmanager
def node(cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    share_with_host("/usr/bin/node")
    yield Load(cgroup, "/usr/bin/node", LOADS / "sessions.js", ROWS, 200, seconds)


@contextmanager
def compiler(cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    """With a small share of the CPU, as on a busy host, the job takes minutes."""
    share_with_host(run("g++", "-print-prog-name=cc1plus").strip())
    SOURCE.read_bytes()
    write(CGROUPS / "cgroup.subtree_control", "+cpu")
    load = Load(cgroup, LOADS / "compile", "load", SOURCE)
    write(cgroup.path / "cpu.max", "4000 100000")
    yield load
