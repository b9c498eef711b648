# SPDX-License-Identifier: GPL-2.0
"""Services in the guest, each with a cgroup and a client of its own, under one contender."""

import itertools
import os
import select
import shutil
import time
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Iterator, Sequence

from . import module, pinning, servers
from .contenders import CONTENDERS, Contender, Limit, Zpcap
from .section import MIB, Record
from .servers import KINDS
from .system import Cgroup, fresh_cgroup, kernel_cpu_ns, meminfo, read, run, write

START_SECONDS = 600
REHEARSAL_RECORDS = 2048
FILES_DISK = "/dev/ram0"
COUNTERS = ("major_faults", "refaults", "memory_us", "io_us", "cpu_us")

# A port is not used twice, as its last connections linger.
_ports = itertools.count(20000)


def mib(size: float) -> float:
    return round(size / MIB, 1)


def percentiles(micros: Sequence[int]) -> Record:
    ordered = sorted(micros)
    return {"requests": len(ordered)} | {
        name: ordered[int(len(ordered) * share)] / 1000
        for name, share in (("p50_ms", 0.5), ("p99_ms", 0.99)) if ordered}


class Service:
    def __init__(self, kind: str, cgroup: Cgroup) -> None:
        self.kind, self.cgroup = kind, cgroup
        self.counted = dict.fromkeys(COUNTERS, 0)

    def start(self, records: int, place: int, undo: ExitStack) -> None:
        """Returns once it serves, or has been killed."""
        port = next(_ports)
        scratch = Path(f"/run/service-{port}")
        (scratch / "files").mkdir(parents=True)
        undo.callback(shutil.rmtree, scratch)
        if self.kind == "nginx":
            # Through a loop device, each nginx has a page cache of its own.
            disk = run("losetup", "--find", "--show", "--read-only", "--direct-io=on",
                       "--sector-size", 4096, FILES_DISK).strip()
            undo.callback(run, "losetup", "--detach", disk)
            run("mount", "-t", "ext4", "-o", "ro", disk, scratch / "files")
            undo.callback(run, "umount", "--lazy", scratch / "files")
        write(self.cgroup.path / "memory.oom.group", 1)
        server = self.cgroup.spawn("choom", "-n", 0, "--",
                                   *servers.server(self.kind, port, records, scratch))
        # The clients take turns, so that no request waits for another service's.
        client = undo.enter_context(fresh_cgroup()).spawn(
            *servers.client(self.kind, port, records, 10 + place * 40 % 480))
        assert client.stdout
        self.answers = client.stdout.fileno()
        os.set_blocking(self.answers, False)
        deadline = time.monotonic() + START_SECONDS
        while not select.select([self.answers], [], [], 1)[0]:
            ended = server.poll() is not None
            if self.killed():
                break
            if ended or time.monotonic() > deadline:
                raise RuntimeError(f"{self.kind} did not start")
        if self.killed():
            client.kill()
        self.latencies()

    def killed(self) -> bool:
        return bool(self.cgroup.stat("memory.events", "oom_kill"))

    def latencies(self) -> list[int]:
        """Since the last call, in microseconds."""
        try:
            lines = os.read(self.answers, 1 << 16).decode().splitlines()
        except BlockingIOError:
            return []
        for line in lines:
            if not (line.isdigit() or line == "ready" or line == "gone" and self.killed()):
                raise RuntimeError(f"the client of {self.kind} says: {line}")
        return [int(line) for line in lines if line.isdigit()]

    def sample(self) -> Record:
        """The counters are since the last call."""
        cgroup, before = self.cgroup, self.counted
        self.counted = {"major_faults": cgroup.stat("memory.stat", "pgmajfault"),
                        "refaults": cgroup.refaults(), "memory_us": cgroup.stalled_us("memory"),
                        "io_us": cgroup.stalled_us("io"),
                        "cpu_us": cgroup.stat("cpu.stat", "usage_usec")}
        return ({"kind": self.kind, "held_mib": mib(cgroup.held()), "killed": self.killed(),
                 "swap_mib": mib(int(read(cgroup.path / "memory.swap.current")))}
                | {key: self.counted[key] - before[key] for key in COUNTERS})


def zram_usage() -> Record:
    path = Path("/sys/block/zram0/mm_stat")
    stored, _, used = map(int, read(path).split()[:3]) if path.exists() else (0, 0, 0)
    return {"zram_mib": mib(used), "zram_stored_mib": mib(stored)}


class Fleet:
    def __init__(self, contender: str, undo: ExitStack) -> None:
        self.contender, self.undo = CONTENDERS[contender], undo
        self.services: list[Service] = []
        self.waiting: list[Contender] = []
        self.micros: list[int] = []  # every request of the last sample
        self.sampled, self.kernel_ns = time.monotonic(), kernel_cpu_ns()

    def add(self, kind: str, records: int = 0) -> Service:
        service = Service(kind, self.undo.enter_context(fresh_cgroup()))
        contender = self.contender(Limit(0))
        contender.attach(service.cgroup)
        service.start(records or KINDS[kind].records, len(self.services), self.undo)
        self.services.append(service)
        self.waiting.append(contender)
        return service

    def impose(self) -> None:
        """On those that have started since the last call: Senpai would throttle a start."""
        while self.waiting:
            contender = self.waiting.pop(0)
            contender.impose()
            self.undo.callback(contender.lift)

    def sample(self) -> Record:
        """Of the time since the last call: the sums, and each service under "services"."""
        began, self.sampled = self.sampled, time.monotonic()
        spent, self.kernel_ns = self.kernel_ns, kernel_cpu_ns()
        micros = [service.latencies() for service in self.services]
        self.micros = [took for some in micros for took in some]
        each = [service.sample() | percentiles(took)
                for service, took in zip(self.services, micros)]
        record = ({"seconds": round(self.sampled - began, 1),
                   "kernel_ms": (self.kernel_ns - spent) // 1_000_000,
                   "held_mib": round(sum(one["held_mib"] for one in each), 1),
                   "available_mib": mib(meminfo("MemAvailable"))} | zram_usage()
                  | {key: sum(one[key] for one in each) for key in (*COUNTERS, "killed")}
                  | percentiles(self.micros))
        if issubclass(self.contender, Zpcap):
            stats = module.stats([service.cgroup for service in self.services])
            each = [one | {"zpcap": stat} for one, stat in zip(each, stats)]
        return record | {"services": each}


@contextmanager
def fleet(contender: str) -> Iterator[Fleet]:
    with CONTENDERS[contender](Limit(0)).installed(), ExitStack() as undo:
        yield Fleet(contender, undo)


@cache
def set_stage(kinds: tuple[str, ...] = tuple(KINDS)) -> int:
    """
    Once in a boot, which no other kind of section may share. A rehearsal with little data
    reads the servers' code, so that the first contender is not charged for it. Returns its bytes.
    """
    write("/proc/self/oom_score_adj", -1000)
    # QEMU would translate a library again for each address that it is mapped at.
    write("/proc/sys/kernel/randomize_va_space", 0)
    if "nginx" in kinds:
        run("modprobe", "loop")
        run("modprobe", "brd", "rd_nr=1", f"rd_size={servers.FILES_IMAGE_MIB * 1024}")
        run("dd", f"if={servers.FILES_IMAGE}", f"of={FILES_DISK}", "bs=4M", "iflag=nocache",
            "oflag=direct", "status=none")
    servers.CORPUS.read_bytes()
    files = {servers.CORPUS}
    with fleet("none") as rehearsal:
        for kind in kinds:
            files |= pinning.mapped_files(rehearsal.add(kind, REHEARSAL_RECORDS).cgroup)
        code = sum(map(pinning.pin_cached, files))
    pinning.pin_self()
    return code


def digest(record: Record) -> str:
    """A line to tune by. The stalls are on memory and I/O; zrf is zpcap's running count."""
    def describe(one: Record) -> str:
        text = (f"{one['kind']} {one['held_mib']:.0f}M rf={one['refaults']} "
                f"stall={one['memory_us'] / 1000:.1f}/{one['io_us'] / 1000:.1f}ms")
        if stat := one.get("zpcap"):
            text += f" age={stat['idle_limit_seconds']} zrf={stat['refault_pages']}"
            if stat.get("saved_bytes") is not None:
                text += f" saved={stat['saved_bytes'] / MIB:.0f}M"
        return text + " KILLED" * bool(one["killed"])

    return "         " + " | ".join(map(describe, record["services"]))
