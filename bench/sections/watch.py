# SPDX-License-Identifier: GPL-2.0
"""What zpcap.service costs while cgroups come and go, in instructions."""

import json
import time
from collections import deque
from pathlib import Path
from typing import Callable, Iterator

from harness import module
from harness.section import COUNTING_VM, Options, Record, Section
from harness.system import CGROUPS, Cgroup, fresh_cgroup, read, run, wait_for, write

SIZES = (2000, 20000)
CONTAINERS = 200
SLICE_CGROUPS = 100
NEW_A_SECOND, LIFE_SECONDS = 10, 2
# The service reads every container's record again once in this time.
SECONDS = 60
CONFIG = Path("/run/bench-watch.conf")
DOCKER = Path("/var/lib/docker/containers")
TASKS = Path("/run/containerd/io.containerd.runtime.v2.task/moby")
SLICE = CGROUPS / "system.slice"

# Most of a record is of no interest to zpcap, but it has to be parsed: 7 KiB and 3 KiB.
SECCOMP = {"syscalls": [{"names": [f"system_call_{number}" for number in range(380)]}]}
STATE = {f"Setting{number}": "a usual value" for number in range(100)}


def start_container(number: int) -> Path:
    """The records come before the cgroup, as with Docker."""
    name = f"{number:064x}"
    spec = {"linux": {"cgroupsPath": f"system.slice:docker:{name}", "seccomp": SECCOMP}}
    config = {"ID": name, "Name": f"/web-{number}", "Config": {"Labels": {}}, "State": STATE}
    records = {TASKS / name / "config.json": spec, DOCKER / name / "config.v2.json": config}
    for path, record in records.items():
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(record))
    cgroup = SLICE / f"docker-{name}.scope"
    cgroup.mkdir()
    return cgroup


def start_unit(number: int) -> Path:
    cgroup = SLICE / f"job-{number}.service"
    cgroup.mkdir()
    return cgroup


def add_idle_units(first: int, count: int) -> None:
    for number in range(first, count):
        parent = CGROUPS / f"idle{number // SLICE_CGROUPS}.slice"
        (parent / f"{number}.service" if number % SLICE_CGROUPS else parent).mkdir()


def tracked() -> int:
    return len(json.loads(run("zpcapctl", "stat", "--json"))["cgroups"])


def churn(service: Cgroup, start: Callable[[int], Path], first: int) -> float:
    """The % of a CPU that the service and its readers take."""
    living: deque[Path] = deque()
    before, began = service.stat("cpu.stat", "usage_usec"), time.monotonic()
    for step in range(SECONDS * NEW_A_SECOND):
        living.append(start(first + step))
        if len(living) > LIFE_SECONDS * NEW_A_SECOND:
            living.popleft().rmdir()
        time.sleep(max(0, began + (step + 1) / NEW_A_SECOND - time.monotonic()))
    spent = service.stat("cpu.stat", "usage_usec") - before
    percent = spent / 1e4 / (time.monotonic() - began)
    # A service that has died, or lags behind, would be cheap.
    time.sleep(1)
    if tracked() != CONTAINERS + (len(living) if start is start_container else 0):
        raise RuntimeError("the service has not kept up")
    for cgroup in living:
        cgroup.rmdir()
    return round(percent, 2)


def is_at_rest(service: Cgroup) -> bool:
    before = service.stat("cpu.stat", "usage_usec")
    time.sleep(1)
    return service.stat("cpu.stat", "usage_usec") - before < 50_000 and tracked() == CONTAINERS


def measure_at(size: int) -> Record:
    with fresh_cgroup() as service:
        process = service.spawn("sh", "-c", f"exec zpcapctl apply --watch {CONFIG} >/dev/null")
        wait_for(lambda: is_at_rest(service), "the first look")
        return {
            "cgroups": size,
            "start_ms": service.stat("cpu.stat", "usage_usec") // 1000,
            "units_pct": churn(service, start_unit, size),
            "containers_pct": churn(service, start_container, size),
            "rss_kib": 4 * int(read(f"/proc/{process.pid}/statm").split()[1]),
        }


def measure(_options: Options) -> Iterator[Record]:
    write("/proc/sys/fs/inotify/max_user_watches", 2 * max(SIZES))
    CONFIG.write_text("[container *]\ncap = 1G\n")
    SLICE.mkdir(exist_ok=True)
    for number in range(CONTAINERS):
        start_container(number)
    with module.loaded():
        for present, size in zip((CONTAINERS, *SIZES), SIZES):
            add_idle_units(present, size)
            yield measure_at(size)


SECTIONS = [Section("watch", "zpcap.service, while cgroups come and go", measure,
                    vm=(*COUNTING_VM, "--memory", "2048"), kernels=("6.12",), own_boot=True)]
