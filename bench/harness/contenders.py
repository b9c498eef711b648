# SPDX-License-Identifier: GPL-2.0
"""The ways to limit a cgroup's memory."""

import json
import re
import subprocess
import threading
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from . import module
from .section import BUILD, MIB, Record
from .system import Cgroup, cpu_ns, kernel_cpu_ns, read, run, wait_for, write


class Limit(NamedTuple):
    total: int
    # zpcap limits mapped pages and unmapped cache apart: this much of the total is for cache.
    cache: int = 0


class Contender:
    """No limit, and the steps that the others fill in."""

    label = "no limit"

    def __init__(self, limit: Limit) -> None:
        self.limit = limit

    def installed(self) -> AbstractContextManager[None]:
        """Entered and left while the guest is quiet."""
        return nullcontext()

    def attach(self, cgroup: Cgroup) -> None:
        """Before the cgroup has any process."""
        self.cgroup = cgroup

    def impose(self) -> None:
        pass

    def lift(self) -> None:
        pass

    def cpu_ns(self) -> int:
        """Spent so far outside the workload's own threads."""
        return 0

    def counters(self) -> Record:
        return {}


class High(Contender):
    label = "memory.high"

    def impose(self) -> None:
        write(self.cgroup.path / self.label, self.limit.total)

    def lift(self) -> None:
        write(self.cgroup.path / self.label, "max")


class Max(High):
    label = "memory.max"


class SoftLimit(Contender):
    label = "v1 soft limit"

    def impose(self) -> None:
        assert self.cgroup.twin
        write(self.cgroup.twin / "memory.soft_limit_in_bytes", self.limit.total)


class ReclaimLoop(Contender):
    label = "reclaim loop"
    PERIOD = 0.1

    def attach(self, cgroup: Cgroup) -> None:
        super().attach(cgroup)
        self.stopping = False
        self.thread = threading.Thread(target=self.loop, daemon=True)

    def loop(self) -> None:
        control = str(self.cgroup.path / "memory.reclaim")
        while not self.stopping:
            due = time.monotonic() + self.PERIOD
            excess = self.cgroup.held() - self.limit.total
            if excess > 0:
                # EAGAIN: the kernel found less than was asked for.
                with suppress(BlockingIOError):
                    write(control, excess)
            time.sleep(max(0, due - time.monotonic()))

    def impose(self) -> None:
        self.thread.start()

    def lift(self) -> None:
        self.stopping = True
        self.thread.join()

    def cpu_ns(self) -> int:
        return cpu_ns([str(self.thread.native_id)])


class Damos(Contender):
    """Pages out what the cgroup has left idle. It has no notion of a limit."""

    label = "DAMOS"
    ROOT = Path("/sys/kernel/mm/damon/admin/kdamonds")
    SAMPLE_US = 50_000
    # Longer than a round of any hot set here, and short enough to stay near the limit.
    AGGREGATE_US = 500_000

    def attach(self, cgroup: Cgroup) -> None:
        super().attach(cgroup)
        ram = re.findall(r"^(\w+)-(\w+) : System RAM", read("/proc/iomem"), re.MULTILINE)
        start, last = max(((int(a, 16), int(b, 16)) for a, b in ram), key=lambda r: r[1] - r[0])
        write(self.ROOT / "nr_kdamonds", 1)
        write(self.ROOT / "0/contexts/nr_contexts", 1)
        for name, value in {
            "operations": "paddr",
            "monitoring_attrs/intervals/sample_us": self.SAMPLE_US,
            "monitoring_attrs/intervals/aggr_us": self.AGGREGATE_US,
            "targets/nr_targets": 1,
            "targets/0/regions/nr_regions": 1,
            "targets/0/regions/0/start": start,
            "targets/0/regions/0/end": last + 1,
            "schemes/nr_schemes": 1,
            "schemes/0/action": "pageout",
            "schemes/0/access_pattern/sz/max": last,
            "schemes/0/access_pattern/nr_accesses/max": self.AGGREGATE_US // self.SAMPLE_US,
            "schemes/0/access_pattern/age/max": 2**32 - 1,
            "schemes/0/filters/nr_filters": 1,
            "schemes/0/filters/0/type": "memcg",
            "schemes/0/filters/0/memcg_path": cgroup.name,
            "schemes/0/filters/0/matching": "N",
        }.items():
            write(self.ROOT / "0/contexts/0" / name, value)

    def impose(self) -> None:
        write(self.ROOT / "0/state", "on")
        self.pid = read(self.ROOT / "0/pid").strip()

    def lift(self) -> None:
        write(self.ROOT / "0/state", "off")

    def cpu_ns(self) -> int:
        return cpu_ns([self.pid])


class Zpcap(Contender):
    label = "zpcap"
    MODE = "always"
    # Evictions run in unbound kworkers, which come and go, so all those count.
    THREADS = {"plan": "zpcap_plan", "audit": "zpcap_audit", "scan": "zpcap_scan",
               "watch": "zpcap_watch", "workers": "kworker/u"}

    def cache_option(self) -> list[str]:
        return ["--cache-max", str(self.limit.cache)] if self.limit.cache else []

    def installed(self) -> AbstractContextManager[None]:
        return module.armed(*self.cache_option())

    def attach(self, cgroup: Cgroup) -> None:
        super().attach(cgroup)
        module.track(cgroup.name, "max", "--mode", self.MODE, *self.cache_option())
        self.since = self.cpu_by_thread()

    def impose(self) -> None:
        """The peers' limits cover kernel memory too."""
        kernel = 0 if self.cgroup.twin else self.cgroup.stat("memory.stat", "kernel")
        run("zpcapctl", "set", self.cgroup.name, self.limit.total - self.limit.cache - kernel)

    def cpu_by_thread(self) -> dict[str, int]:
        return {part: kernel_cpu_ns(name) for part, name in self.THREADS.items()}

    def cpu_ns(self) -> int:
        return sum(self.cpu_by_thread().values())

    def counters(self) -> Record:
        return {f"{part}_ms": (ns - self.since[part]) // 1_000_000
                for part, ns in self.cpu_by_thread().items()} | {"zpcap": module.stat(self.cgroup)}


class ZpcapPressure(Zpcap):
    label = "zpcap, pressure mode"
    MODE = "pressure"


class ZpcapAuto(Zpcap):
    label = "zpcap, auto"
    AGE = "auto"

    def impose(self) -> None:
        run("zpcapctl", "set", self.cgroup.name, "--idle-max", self.AGE)


def fixed_age(age: str) -> type[Contender]:
    class ZpcapIdle(ZpcapAuto):
        label = f"zpcap, {age}"
        AGE = age

    return ZpcapIdle


class ZpcapTotal(Zpcap):
    label = "zpcap, total"

    def cache_option(self) -> list[str]:
        """No limit yet, but the cache is counted from the start."""
        return ["--total-max", "1T"]

    def impose(self) -> None:
        run("zpcapctl", "set", self.cgroup.name, "--total-max", self.limit.total)


class Senpai(Contender):
    """As oomd has it, but for its floor of 100 MiB, which is above every load here."""

    label = "Senpai"
    OOMD = BUILD / "oomd"

    def impose(self) -> None:
        plugin = {"name": "senpai",
                  "args": {"cgroup": self.cgroup.name[1:], "limit_min_bytes": str(MIB)}}
        config = Path("/run/oomd.json")
        config.write_text(json.dumps({"rulesets": [
            {"name": "senpai", "detectors": [["always", plugin]],
             "actions": [{"name": "continue"}]}]}))
        self.process = subprocess.Popen(
            [self.OOMD / "usr/bin/oomd", "--config", config, "--interval", "1",
             "--runtime-dir", f"/run/oomd-{self.cgroup.path.name}"],
            stderr=subprocess.DEVNULL)
        wait_for(lambda: read(self.cgroup.path / "memory.high") != "max\n", "Senpai", 0.5)

    def lift(self) -> None:
        self.process.kill()
        self.process.wait()
        write(self.cgroup.path / "memory.high", "max")


class DamonReclaim(Contender):
    """As the kernel has it, but at work however much memory is free."""

    label = "DAMON_RECLAIM"
    ROOT = Path("/sys/module/damon_reclaim/parameters")

    def impose(self) -> None:
        for name, value in ("wmarks_high", 1000), ("wmarks_mid", 1000), ("wmarks_low", 0):
            write(self.ROOT / name, value)
        write(self.ROOT / "enabled", "Y")

    def lift(self) -> None:
        write(self.ROOT / "enabled", "N")


FIXED_AGES = {f"idle-{age}": fixed_age(age) for age in ("30s", "2m", "5m")}
CONTENDERS: dict[str, type[Contender]] = {
    "none": Contender,
    "high": High,
    "max": Max,
    "loop": ReclaimLoop,
    "damos": Damos,
    "soft": SoftLimit,
    "zpcap": Zpcap,
    "pressure": ZpcapPressure,
    "auto": ZpcapAuto,
    **FIXED_AGES,
    "total": ZpcapTotal,
    "senpai": Senpai,
    "damon": DamonReclaim,
}


def usual(kernel: str) -> list[str]:
    """Debian builds 6.1 without DAMON."""
    return ["none", "high", "max", "loop", *(["damos"] if kernel != "6.1" else []), "zpcap"]
