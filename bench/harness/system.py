# SPDX-License-Identifier: GPL-2.0
"""The guest's cgroups, processes, swap and files."""

import itertools
import mmap
import os
import re
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Callable, Iterator

from .section import BUILD, MIB

BIN = BUILD / "bin"
DISK = Path(os.environ.get("ZPCAP_DISK", "/mnt/disk"))
RAM_DISK = Path("/run/ram-disk")
CGROUPS = Path("/sys/fs/cgroup")
CGROUPS_V1 = Path("/run/memory-v1")
PAGE_CLUSTER = "/proc/sys/vm/page-cluster"
KTHREADD = 2


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, text=True,
                          stdout=subprocess.PIPE).stdout


def read(path: Path | str) -> str:
    """Cheaper than open(), which counts when sampling beside an emulated server."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return os.read(descriptor, 16384).decode()
    finally:
        os.close(descriptor)


def write(path: Path | str, value: object) -> None:
    descriptor = os.open(path, os.O_WRONLY)
    try:
        os.write(descriptor, str(value).encode())
    finally:
        os.close(descriptor)


def wait_for(condition: Callable[[], object], what: str, interval: float = 0.05) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited two minutes for {what}")
        time.sleep(interval)


def meminfo(*fields: str) -> int:
    """The sum of these fields, in bytes."""
    lines = (line.split() for line in read("/proc/meminfo").splitlines())
    return sum(int(words[1]) * 1024 for words in lines if words[0][:-1] in fields)


def kernel_threads(prefix: str = "") -> list[str]:
    pids = read(f"/proc/{KTHREADD}/task/{KTHREADD}/children").split()
    return [pid for pid in pids if not prefix or thread_name(pid).startswith(prefix)]


@cache
def thread_name(pid: str) -> str:
    return task_file(pid, "comm")


def task_file(pid: str, name: str) -> str:
    try:
        return read(f"/proc/{pid}/{name}")
    except (FileNotFoundError, ProcessLookupError):
        return ""


def cpu_ns(pids: list[str]) -> int:
    return sum(int(task_file(pid, "schedstat").partition(" ")[0] or 0) for pid in pids)


_last_seen_ns: dict[str, dict[str, int]] = {}


def kernel_cpu_ns(prefix: str = "") -> int:
    """Never falls: a kworker that exits after idling keeps the time that it was last seen with."""
    seen = _last_seen_ns.setdefault(prefix, {})
    for pid in kernel_threads(prefix):
        seen[pid] = max(seen.get(pid, 0), cpu_ns([pid]))
    return sum(seen.values())


def data_file(name: str, mib: int, disk: Path = DISK) -> Path:
    """A file with real blocks on a disk, and none in the page cache."""
    path = disk / name
    if not path.exists():
        run("dd", "if=/dev/zero", f"of={path}", "bs=4M", f"count={mib * MIB}",
            "iflag=count_bytes", "oflag=direct", "status=none")
    uncache(path)
    return path


def uncache(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@cache
def share_with_host(program: str) -> list[mmap.mmap]:
    """Keeps a program and its libraries mapped here, so that no contender holds or loses them."""
    maps = []
    for path in program, *re.findall(r"=> (/\S+)", run("ldd", program)):
        with open(path, "rb") as file:
            maps.append(mmap.mmap(file.fileno(), 0, mmap.MAP_SHARED | mmap.MAP_POPULATE,
                                  mmap.PROT_READ))
    return maps


@contextmanager
def ram_disk(mib: int) -> Iterator[None]:
    """Mounts one at RAM_DISK. Unlike tmpfs, it has a page cache that can be dropped."""
    RAM_DISK.mkdir(exist_ok=True)
    run("modprobe", "brd", "rd_nr=1", f"rd_size={mib * 1024}")
    run("mkfs.ext4", "-q", "-b", 4096, "/dev/ram0")
    run("mount", "/dev/ram0", RAM_DISK)
    try:
        yield
    finally:
        run("umount", RAM_DISK)
        run("rmmod", "brd")


def touch_all_memory() -> None:
    """The host backs a guest's page when it is first used: no contender should pay for that."""
    size = meminfo("MemFree") - 96 * MIB
    mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_POPULATE).close()


@contextmanager
def swapping_to(kind: str) -> Iterator[None]:
    """To the "disk" that the guest starts with, to "zram", or to "none"."""
    with ExitStack() as undo:
        if kind != "disk":
            run("swapoff", os.environ["ZPCAP_SWAP"])
            undo.callback(run, "swapon", os.environ["ZPCAP_SWAP"])
        if kind == "zram":
            run("modprobe", "zram")
            write("/sys/block/zram0/disksize", "1G")
            undo.callback(write, "/sys/block/zram0/reset", 1)
            run("mkswap", "-q", "/dev/zram0")
            run("swapon", "/dev/zram0")
            undo.callback(run, "swapoff", "/dev/zram0")
            # Reading ahead gains nothing where there is no seek.
            undo.callback(write, PAGE_CLUSTER, read(PAGE_CLUSTER))
            write(PAGE_CLUSTER, 0)
        yield


def use_memory_v1() -> None:
    CGROUPS_V1.mkdir()
    run("mount", "-t", "cgroup", "-o", "memory", "memory", CGROUPS_V1)


class Cgroup:
    """A cgroup v2, with a v1 twin if the memory controller is mounted there."""

    def __init__(self, name: str) -> None:
        self.name = "/" + name
        self.path = CGROUPS / name
        self.twin = CGROUPS_V1 / name if CGROUPS_V1.exists() else None
        self.directories = [self.path, self.twin] if self.twin else [self.path]
        self.usage = str(self.twin / "memory.usage_in_bytes" if self.twin
                         else self.path / "memory.current")
        self.processes: list[subprocess.Popen[str]] = []
        for directory in self.directories:
            directory.mkdir(exist_ok=True)

    def held(self) -> int:
        return int(read(self.usage))

    def stat(self, file: str, *keys: str) -> int:
        """The sum of these keys in a file such as memory.stat."""
        words = read(self.path / file).split()
        return sum(int(words[words.index(key) + 1]) for key in keys)

    def refaults(self) -> int:
        return self.stat("memory.stat", "workingset_refault_anon", "workingset_refault_file")

    def stalled_us(self, resource: str) -> int:
        """The "some" total of its pressure."""
        return int(read(self.path / f"{resource}.pressure").split()[4].removeprefix("total="))

    def spawn(self, *command: object) -> "subprocess.Popen[str]":
        join = "".join(f"echo $$ >{each}/cgroup.procs && " for each in self.directories)
        process = subprocess.Popen(["sh", "-c", join + 'exec "$@"', "sh", *map(str, command)],
                                   stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.processes.append(process)
        return process

    def remove(self) -> None:
        write(self.path / "cgroup.kill", 1)
        for process in self.processes:
            process.send_signal(signal.SIGKILL)
            process.communicate()
        wait_for(lambda: "populated 0" in read(self.path / "cgroup.events"), "processes to die")
        for directory in self.directories:
            directory.rmdir()


_serial = itertools.count()


@contextmanager
def fresh_cgroup() -> Iterator[Cgroup]:
    cgroup = Cgroup(f"bench-{next(_serial)}")
    try:
        yield cgroup
    finally:
        cgroup.remove()
