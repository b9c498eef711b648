# SPDX-License-Identifier: GPL-2.0
"""The peers run with no module loaded, so their results last until the kernel or load changes."""

import inspect
from functools import cache
from typing import Callable

from sections.warm import PEERS

from . import contenders, store, system, trial
from .results import Results, Run
from .section import COUNTING_VM, TOP

POSTGRES_VERSION = 'for server in /usr/lib/postgresql/*/bin/postgres; do "$server" --version; done'
REDIS = ("programs", ("redis.c",), "redis-server --version")
# By section: its module, its files in bench/load, and a command that names the program's version.
LOADS = {
    "warm": ("warm", ("warm.c",), ""),
    "sqlite": ("programs", ("sqlite.c", "databases"), "sqlite3 --version"),
    "redis": REDIS,
    "redis-huge": REDIS,
    "postgres": ("programs", ("postgres", "databases"), POSTGRES_VERSION),
    "node": ("programs", ("sessions.js",), "/usr/bin/node --version"),
    "compile": ("programs", ("compile",), "g++ --version"),
}
SHARED_CODE: tuple[Callable[..., object], ...] = (
    contenders.High, contenders.ReclaimLoop, trial.observe, system.swapping_to, system.ram_disk)


@cache
def load_digest(section: str) -> str:
    """Of all that decides a peer's result but the kernel. The section must have been prepared."""
    module, files, version = LOADS[section]
    paths = (f"sections/{module}.py", "harness/programs.py", "load/load.c",
             *(f"load/{name}" for name in files))
    return store.digest([
        section, *COUNTING_VM, str(trial.OBSERVE_SECONDS), system.run("sh", "-c", version),
        *((TOP / "bench" / path).read_text() for path in paths),
        *(inspect.getsource(code) for code in SHARED_CODE)])


def stored(kernel: str, release: str, section: str) -> Run | None:
    """The peers' records from a run of this load on this release: the published one if it fits."""
    for directory in store.PUBLISHED, store.FULL_RUNS, *sorted(store.QUICK_RUNS.glob("*")):
        run = Results(directory).runs.get((kernel, section))
        if (run and run.setup["release"] == release and set(PEERS) <= set(run.contenders())
                and run.setup.get("load") == load_digest(section)):
            return run._replace(records=[record for record in run.records
                                         if record["contender"] in PEERS])
    return None
