# SPDX-License-Identifier: GPL-2.0
"""Loading zpcap, and reading its counters."""

import json
import os
from contextlib import contextmanager
from typing import Iterator

from .section import Record
from .system import Cgroup, run, wait_for

KEEPER = "bench-keeper"


@contextmanager
def loaded(*parameters: str) -> Iterator[None]:
    run("insmod", os.environ["ZPCAP_KO"], *os.environ.get("ZPCAP_PARAMS", "").split(),
        *parameters)
    try:
        yield
    finally:
        run("rmmod", "zpcap")


@contextmanager
def armed(*options: str) -> Iterator[None]:
    """An idle cgroup keeps the probes armed, so that arming is no part of a measurement."""
    with loaded():
        track(Cgroup(KEEPER).name, "max", *options)
        yield


def track(*arguments: object) -> None:
    """zpcapctl set, and a wait for the counts to be true."""
    run("zpcapctl", "set", *arguments)
    wait_for(lambda: host()["accounting"] == "ok", "the audit", interval=0.1)


def tune(name: str, value: object) -> None:
    run("zpcapctl", "tune", f"{name}={value}")


def stat(cgroup: Cgroup) -> Record:
    record: Record = json.loads(run("zpcapctl", "stat", "--json", cgroup.name))["cgroups"][0]
    return record


def stats(cgroups: list[Cgroup]) -> list[Record]:
    """With one run of the tool."""
    tracked = json.loads(run("zpcapctl", "stat", "--json"))["cgroups"]
    found = {each["path"]: each for each in tracked}
    return [found[cgroup.name] for cgroup in cgroups]


def host() -> Record:
    record: Record = json.loads(run("zpcapctl", "stat", "--json"))["host"]
    return record
