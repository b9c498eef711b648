# SPDX-License-Identifier: GPL-2.0
"""The servers of programs.py, with any amount of data and any rate of requests."""

import shutil
import signal
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator, NamedTuple

from .programs import LOADS
from .section import BUILD, TOP
from .system import BIN, RAM_DISK, Cgroup, fresh_cgroup, run, share_with_host, uncache
from .trial import Load

REDIS, NODE = "/usr/bin/redis-server", "/usr/bin/node"


class Demand(NamedTuple):
    mib: int  # of data
    rate: int  # requests a second
    keys: str = "skewed"  # or "quarter": see load/load.h
    connections: int = 1


def database(server: str, mib: int) -> Path:
    return BUILD / f"data/{server}-{mib}"


def prepare(**mib_by_server: int) -> None:
    run(TOP / "scripts/need", "redis-server", "nodejs", "g++", "postgresql")
    for server, mib in mib_by_server.items():
        run(LOADS / "databases", server, mib, database(server, mib))


def postgres_program() -> str:
    return str(max(Path("/usr/lib/postgresql").glob("*/bin/postgres")))


@contextmanager
def redis(demand: Demand, cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    socket = "/run/redis.socket"
    share_with_host(REDIS)
    cgroup.spawn(REDIS, "--port", 0, "--unixsocket", socket, "--save", "",
                 "--enable-debug-command", "yes", "--logfile", "/dev/null")
    with fresh_cgroup() as client:
        yield Load(client, "env", f"LOAD_KEYS={demand.keys}", BIN / "redis", socket,
                   demand.mib * 256, 4000, demand.rate, seconds)


def unpack_postgres(mib: int) -> Path:
    """Onto tmpfs, which costs one copy where a RAM disk costs two. No tenant is charged for it."""
    data = Path(f"/dev/shm/postgres-{mib}")
    if not data.exists():
        data.mkdir()
        run("tar", "-b", 2048, "-xf", database("postgres", mib), "-C", data)
        run("chown", "-R", "nobody", data)
        uncache(database("postgres", mib))
    return data


@contextmanager
def postgres(demand: Demand, buffers_mib: int, cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    data = unpack_postgres(demand.mib)
    rows = demand.mib * 1024 // (4 if demand.keys == "quarter" else 1)
    share_with_host(postgres_program())
    server = cgroup.spawn(LOADS / "postgres-pool", "serve", data, buffers_mib)
    try:
        with fresh_cgroup() as client:
            yield Load(client, LOADS / "postgres-pool", "load", data, rows, demand.connections,
                       demand.rate, seconds)
    finally:
        # A fast shutdown, so that the next run has no crash to recover from.
        server.send_signal(signal.SIGINT)
        server.wait()
        # If it was killed, the next load would take this for a server that is ready.
        (data / "postmaster.pid").unlink(missing_ok=True)


@contextmanager
def sqlite(demand: Demand, cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    path = RAM_DISK / f"items-{demand.mib}.sqlite"
    if not path.exists():
        shutil.copyfile(database("sqlite", demand.mib), path)
    uncache(path)
    share_with_host(str(BIN / "sqlite"))
    yield Load(cgroup, "env", f"LOAD_KEYS={demand.keys}", "LOAD_BURST=25", BIN / "sqlite", path,
               demand.rate, seconds)


@contextmanager
def node(demand: Demand, cgroup: Cgroup, seconds: int) -> Iterator[Load]:
    """Its keys are always skewed. V8's seeds and threads would make its work differ by a sixth."""
    share_with_host(NODE)
    yield Load(cgroup, NODE, "--predictable", LOADS / "sessions.js", demand.mib * 1024,
               demand.rate, seconds)
