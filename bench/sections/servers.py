# SPDX-License-Identifier: GPL-2.0
"""
SQLite, Redis and PostgreSQL with skewed keys. Each starts with all its data in
memory and is put under load; then the limit is imposed, and given time to settle.
"""

import shutil
import signal
import subprocess
import time
from functools import partial
from pathlib import Path
from typing import Callable, Iterator

from harness import contenders
from harness.contenders import Contender, Limit
from harness.section import BUILD, MIB, TOP, Options, Record, Section
from harness.system import BIN, DISK, Cgroup, fresh_cgroup, run, uncache
from harness.trial import Load, contending, watch

DATA_MIB = 64
ROWS = DATA_MIB * 1024
SETTLE, SECONDS = 3, 6
LIMITS = {
    "sqlite": Limit(32 * MIB, cache=4 * MIB),
    "redis": Limit(48 * MIB),
    "postgres": Limit(56 * MIB, cache=4 * MIB),
}
RATES = {"sqlite": 500, "redis": 300, "postgres": 200}


def limited(contender: Contender, load: Load, server: str) -> Record:
    load.start()
    start = time.monotonic()
    time.sleep(0.5)
    contender.impose()
    watched = watch(contender, load, SETTLE, SECONDS, start)
    return load.result(RATES[server] * (SECONDS - SETTLE), SETTLE) | watched


def database(server: str) -> Path:
    return BUILD / f"data/{server}-{DATA_MIB}"


def make_database(server: str) -> None:
    subprocess.run([TOP / "bench/load/databases", server, str(DATA_MIB), database(server)],
                   check=True)


def sqlite(contender: Contender) -> Record:
    path = DISK / "items.sqlite"
    if not path.exists():
        shutil.copyfile(database("sqlite"), path)
    uncache(path)
    return limited(contender, Load(contender.cgroup, BIN / "sqlite", path, RATES["sqlite"],
                                   SECONDS), "sqlite")


def start_redis(server: Cgroup, client: Cgroup, seconds: int) -> Load:
    socket = "/run/redis.socket"
    server.spawn("redis-server", "--port", 0, "--unixsocket", socket, "--save", "",
                 "--enable-debug-command", "yes", "--logfile", "/dev/null")
    # Values that fill one of jemalloc's 4 KiB slots each.
    return Load(client, BIN / "redis", socket, DATA_MIB * 256, 4000, RATES["redis"], seconds)


def redis(contender: Contender) -> Record:
    with fresh_cgroup() as client:
        return limited(contender, start_redis(contender.cgroup, client, SECONDS), "redis")


def postgres(contender: Contender) -> Record:
    data = DISK / "postgres"
    if not data.exists():
        data.mkdir()
        run("tar", "-xf", database("postgres"), "-C", data)
        run("chown", "-R", "nobody", data)
    with fresh_cgroup() as client:
        server = contender.cgroup.spawn(TOP / "bench/load/postgres", "serve", data)
        load = Load(client, TOP / "bench/load/postgres", "load", data, ROWS, RATES["postgres"],
                    SECONDS)
        record = limited(contender, load, "postgres")
        # A fast shutdown, so that the next run has no crash to recover from.
        server.send_signal(signal.SIGINT)
        server.wait()
        return record


def measure(trial: Callable[[Contender], Record], options: Options) -> Iterator[Record]:
    def under(name: str) -> Record:
        with contending(name, LIMITS[trial.__name__]) as contender:
            return {"contender": name} | trial(contender)

    # Not counted: it reads the programs in.
    under("none")
    yield from map(under, options.turns(contenders.usual(options.kernel)))


SECTIONS = [
    Section("sqlite", "SQLite on a mapped database", partial(measure, sqlite),
            prepare=partial(make_database, "sqlite")),
    Section("redis", "Redis, with a swap disk", partial(measure, redis),
            prepare=partial(run, TOP / "scripts/need", "redis-server")),
    Section("postgres", "PostgreSQL under pgbench, with a swap disk", partial(measure, postgres),
            prepare=partial(make_database, "postgres")),
]
