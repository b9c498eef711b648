# SPDX-License-Identifier: GPL-2.0
"""The server with a hot set and a cold stream, and the same server at rest."""

from functools import partial
from typing import Iterator

from harness import contenders
from harness.contenders import Limit
from harness.section import MIB, PAGE, Options, Record, Section
from harness.system import BIN, data_file, fresh_cgroup, swapping_to
from harness.trial import Load, contending, watch

HOT_MIB, COLD_MIB, LIMIT_MIB = 32, 256, 96
COLD_STEP, RATE = 16, 500
REQUESTS = COLD_MIB * MIB // PAGE // COLD_STEP
# The work takes 8.2 s on schedule.
DEADLINE = 10
# When the stream reaches the limit.
SETTLE = (LIMIT_MIB - HOT_MIB) * MIB / PAGE / COLD_STEP / RATE
REST_SECONDS = 4
JUDGED: dict[tuple[str, str], list[str]] = {
    ("anon", "disk"): ["high", "max", "loop", "damos", "zpcap"],
    ("file", "disk"): ["none", "high", "max", "loop", "damos", "zpcap"],
    ("anon", "none"): ["zpcap"],
    ("anon", "zram"): [],
}


def memory(kind: str) -> object:
    return data_file("stream", HOT_MIB + COLD_MIB) if kind == "file" else "anon"


def warm_up(kind: str) -> None:
    """So that no contender pays for reading the program in, or is charged for its text."""
    with fresh_cgroup() as cgroup:
        load = Load(cgroup, BIN / "stream", memory(kind), 1, COLD_STEP, RATE, 50, DEADLINE)
        load.start()
        load.result(50)


def serve(name: str, kind: str, cold_step: int, requests: int, settle: float) -> Record:
    backing = memory(kind)
    with contending(name, Limit(LIMIT_MIB * MIB)) as contender:
        load = Load(contender.cgroup, BIN / "stream", backing, HOT_MIB, cold_step, RATE,
                    requests, DEADLINE)
        contender.impose()
        load.start()
        watched = watch(contender, load, settle, DEADLINE)
        return {"contender": name} | load.result(requests) | watched


def measure(kind: str, swap: str, options: Options) -> Iterator[Record]:
    # With no limit nothing is swapped, so one section's figure serves for all.
    names = [name for name in contenders.usual(options.kernel) if name != "none" or swap == "disk"]
    with swapping_to(swap):
        warm_up(kind)
        for name in options.turns(names, JUDGED[kind, swap]):
            yield serve(name, kind, COLD_STEP, REQUESTS, SETTLE)


def measure_rest(options: Options) -> Iterator[Record]:
    warm_up("anon")
    for name in options.turns(["zpcap"], ["zpcap"]):
        yield serve(name, "anon", 0, REST_SECONDS * RATE, 1)


SECTIONS = [
    Section("anon", "the streaming server on anonymous memory, with a swap disk",
            partial(measure, "anon", "disk")),
    Section("file", "the streaming server on a mapped file", partial(measure, "file", "disk")),
    Section("rest", "the server under its cap, with no stream", measure_rest),
    Section("noswap", "the streaming server on anonymous memory, with no swap",
            partial(measure, "anon", "none")),
    Section("zram", "the streaming server on anonymous memory, with zram",
            partial(measure, "anon", "zram")),
]
