# SPDX-License-Identifier: GPL-2.0
"""The total limit: on each kind of charge, and beside a backup. The cache limit's peak."""

import os
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from subprocess import Popen
from typing import Callable, Iterator, NamedTuple

from harness import module, programs
from harness.contenders import Limit
from harness.section import COUNTING_VM, MIB, Options, Record, Section
from harness.system import (BIN, DISK, RAM_DISK, Cgroup, data_file, read, run, share_with_host,
                            write)
from harness.trial import Load, contending

SETTLE_SECONDS, REST_SECONDS = 15, 15
TREE, TREE_FILES = DISK / "tree", 1024
MAX_MIB, CACHE_MIB = 96, 32
WARM_SECONDS, AFTER_SECONDS = 10, 3

# Runs up a charge in a cgroup. What must be undone goes on the stack.
Fill = Callable[[Cgroup, ExitStack], object]


def charge(*arguments: object) -> Fill:
    return lambda cgroup, undo: Load(cgroup, BIN / "charge", *arguments)


def set_for_now(undo: ExitStack, path: str, value: object) -> None:
    undo.callback(write, path, read(path))
    write(path, value)


def random_reads(ahead_kib: int, cgroup: Cgroup, undo: ExitStack) -> None:
    path = data_file("mapped", 256, RAM_DISK)
    undo.callback(path.unlink)
    set_for_now(undo, "/sys/block/ram0/queue/read_ahead_kb", ahead_kib)
    charge("reads", path, 256)(cgroup, undo)


def write_file(path: Path, mib: int, cgroup: Cgroup, undo: ExitStack) -> None:
    undo.callback(path.unlink)
    finish(cgroup.spawn("dd", "if=/dev/urandom", f"of={path}", "bs=64K", f"count={mib * 16}",
                        "status=none"))


def log_of_removed_child(cgroup: Cgroup, undo: ExitStack) -> None:
    write(cgroup.path / "cgroup.subtree_control", "+memory")
    child = Cgroup(f"{cgroup.name[1:]}/child")
    write_file(RAM_DISK / "log", 100, child, undo)
    child.remove()


def zswapped_heap(cgroup: Cgroup, undo: ExitStack) -> None:
    set_for_now(undo, "/sys/module/zswap/parameters/enabled", "Y")
    charge("heap", 128)(cgroup, undo)


def page_tables(cgroup: Cgroup, undo: ExitStack) -> None:
    charge("tables", 24)(cgroup, undo)
    charge("heap", 8)(cgroup, undo)


class Kind(NamedTuple):
    title: str
    limit_mib: int
    fill: Fill


KINDS = {
    "reads": Kind("2,500 random reads of a mapped 256 MiB file", 32, partial(random_reads, 128)),
    "ahead": Kind("the same, with 2 MiB of read-ahead", 32, partial(random_reads, 2048)),
    "tmpfs": Kind("96 MiB of tmpfs, left by a process that has exited", 32,
                  partial(write_file, Path("/dev/shm/left"), 96)),
    "memfd": Kind("a 128 MiB memfd, allocated whole and half touched", 32, charge("memfd", 128)),
    "names": Kind("300,000 look-ups of names that do not exist", 16,
                  charge("names", RAM_DISK, 300_000)),
    "log": Kind("100 MiB of log cache, charged to a removed child", 32, log_of_removed_child),
    "zswap": Kind("a poorly compressible heap of 128 MiB, with zswap", 32, zswapped_heap),
    "tables": Kind("24 MiB of page tables, and a heap of 8 MiB", 16, page_tables),
}


def finish(process: "Popen[str]") -> None:
    if process.wait():
        raise RuntimeError(f"{process.args!r} failed")


def hold(kind: str, name: str) -> Record:
    with ExitStack() as undo, contending(name, Limit(KINDS[kind].limit_mib * MIB)) as contender:
        cgroup = contender.cgroup
        contender.impose()
        KINDS[kind].fill(cgroup, undo)
        time.sleep(SETTLE_SECONDS)
        spent = contender.cpu_ns()
        time.sleep(REST_SECONDS)
        spent, stat = contender.cpu_ns() - spent, module.stat(cgroup)
        held, anon = cgroup.held(), cgroup.stat("memory.stat", "anon")
    return {"contender": name, "kind": kind, "held_mib": round(held / MIB, 1),
            "anon_mib": round(anon / MIB, 1),
            "state": ":".join(filter(None, (stat["state"], stat["reason"]))),
            "cpu_pct": round(spent / 1e7 / REST_SECONDS, 2)}


def charges(options: Options) -> Iterator[Record]:
    share_with_host(str(BIN / "charge"))
    with programs.storage_in_ram():
        for kind in KINDS:
            for name in options._replace(runs=1).turns(["zpcap", "total"]):
                yield hold(kind, name)


def back_up(cgroup: Cgroup) -> "Popen[str]":
    """tar would read nothing for /dev/null."""
    return cgroup.spawn("tar", "-cf", "/dev/zero", "-C", TREE, ".")


def uncached_tree() -> None:
    """Also drops the kernel's memory of evictions, which would count as refaults."""
    if not TREE.exists():
        TREE.mkdir()
        run("split", "-b", "512K", "-a", 3, data_file("whole", TREE_FILES // 2), TREE / "x")
    os.sync()
    for path in TREE.iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    write("/proc/sys/vm/drop_caches", 2)


def serve_beside_backup(start: programs.Start, name: str) -> Record:
    uncached_tree()
    with contending(name, Limit(MAX_MIB * MIB * 4 // 5)) as contender:
        cgroup = contender.cgroup
        write(cgroup.path / "memory.max", MAX_MIB * MIB)
        contender.impose()
        with start(cgroup, 300) as load:
            load.start()
            time.sleep(WARM_SECONDS)
            refaults, began = cgroup.refaults(), time.monotonic()
            stalls = cgroup.stat("memory.events", "max", "high")
            finish(back_up(cgroup))
            seconds = time.monotonic() - began
            time.sleep(AFTER_SECONDS)
            if load.finished(0):
                raise RuntimeError("the server's load ended before the backup")
            return {"contender": name, "refaults": cgroup.refaults() - refaults,
                    "stalls": cgroup.stat("memory.events", "max", "high") - stalls,
                    "backup_mib_s": round(TREE_FILES / 2 / seconds, 1),
                    "held_mib": round(cgroup.held() / MIB, 1)}


def peak_of_backup() -> Record:
    uncached_tree()
    with contending("zpcap", Limit(0, cache=CACHE_MIB * MIB)) as contender:
        began = time.monotonic()
        finish(back_up(contender.cgroup))
        seconds = time.monotonic() - began
        others = contender.cgroup.stat("memory.stat", "kernel")
        peak = int(read(contender.cgroup.path / "memory.peak"))
        return {"contender": "zpcap", "server": "none", "peak_mib": round((peak - others) / MIB, 1),
                "backup_mib_s": round(TREE_FILES / 2 / seconds, 1)} | contender.counters()


SERVERS: dict[str, programs.Start] = {"SQLite": partial(programs.sqlite, "skewed"),
                                      "Redis": partial(programs.redis, "skewed", False)}


def backup(options: Options) -> Iterator[Record]:
    share_with_host("/usr/bin/tar")
    with programs.storage_in_ram():
        for _ in options.turns(["zpcap"], ["zpcap"]):
            yield peak_of_backup()
        for server, start in SERVERS.items():
            for name in options._replace(runs=1).turns(["none", "high", "total"]):
                yield serve_beside_backup(start, name) | {"server": server}


SECTIONS = [
    Section("charges", "memory.current under a cap and under a total limit", charges,
            vm=COUNTING_VM),
    Section("backup", "a server beside a backup, under memory.max", backup,
            vm=("--threads", "multi", "--memory", "1536", "--append", "mitigations=off"),
            prepare=programs.prepare),
]
