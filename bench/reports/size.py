# SPDX-License-Identifier: GPL-2.0
"""What a look costs, how soon ages are known at real size, and what a large node would pay."""

from typing import Callable, NamedTuple

from harness.report import Report, table
from harness.results import Results, Run, number
from sections.size import IDLE_SECONDS, SMALL_MIB, SIZE_KERNELS

# The estimated node: its pages, the part in use, and the watcher's instructions a second there.
NODE_PAGES, NODE_IN_USE, NODE_RATE = 1 << 28, 1 / 3, 64 * 0.005 * 1e9

# The runs of one kernel, by section.
Runs = dict[str, Run]


class Row(NamedTuple):
    what: str
    most: float | None  # None if it has no target
    figure: Callable[[Runs], float]


def look(name: str) -> Callable[[Runs], float]:
    return lambda runs: float(runs["looks"].one(what=name)["per_page"])


def hold(name: str) -> Callable[[Runs], float]:
    return lambda runs: float(runs["looks"].one(what="busy")[f"{name}_hold"])


def among_many(name: str) -> Callable[[Runs], float]:
    return lambda runs: look(f"many-{name}")(runs) / look(name)(runs)


def seconds(section: str, name: str) -> Callable[[Runs], float]:
    return lambda runs: float(runs[section].one(what=name)["seconds"])


def growth(runs: Runs) -> float:
    small, large = (runs[name].one(what="settled")["instructions"]
                    for name in ("size-4", "size-16"))
    return float(large / small)


def leak(runs: Runs) -> float:
    ours, peer = (runs["leak"].one(contender=name)["refaults"] for name in ("zpcap", "high"))
    return float(ours / max(peer, 1))


def node_seconds(runs: Runs) -> float:
    each = NODE_IN_USE * look("busy")(runs) + (1 - NODE_IN_USE) * look("idle")(runs)
    return NODE_PAGES * each / NODE_RATE


SMALL = f"seconds to free {SMALL_MIB} MiB under an idle limit of {IDLE_SECONDS} s"
ROWS = [
    Row("instructions for a look at an idle page", 20, look("idle")),
    Row("the same for a page in use", 240, look("busy")),
    Row("the same for an idle huge page", 1000, look("huge-idle")),
    Row("the same for a huge page in use", 1000, look("huge-busy")),
    Row("cost of idle pages in 100 tenants of 10 MiB, against one tenant", 1.2, among_many("idle")),
    Row("the same for pages in use", 1.2, among_many("busy")),
    Row("instructions in the longest hold of a page table's lock", None, hold("longest")),
    Row("the same in the median hold", None, hold("median")),
    Row("seconds until the idle 3 GiB of 4 GiB are known, to 5%", 60, seconds("size-4", "known")),
    Row("cost of 16 GiB against 4 GiB, each with 1 GiB in use", 2, growth),
    Row(f"{SMALL}, beside 200 processes that share a segment", 20, seconds("sharers", "small")),
    Row("the same beside 16 GiB", 20, seconds("size-16", "small")),
    Row("pages read back by 2 GiB beside a leak, against `memory.high`", 0.02, leak),
    Row("estimate: seconds to look at 1 TiB on 64 CPUs, with a third in use", 120, node_seconds),
]


def cell(row: Row, runs: Runs) -> str:
    try:
        figure = row.figure(runs)
    except KeyError:
        return "–"
    return number(figure) if row.most is None or figure <= row.most else f"**{number(figure)}**"


def report(results: Results, out: Report) -> None:
    by_kernel = {kernel: {section: run for (of, section), run in results.runs.items()
                          if of == kernel} for kernel in SIZE_KERNELS}
    out.blocks["size"] = table(
        ["what", "target", *(kernel if kernel == "newest" else f"Linux {kernel}"
                             for kernel in SIZE_KERNELS)],
        [[row.what, f"{row.most:,}" if row.most else "none",
          *(cell(row, runs) for runs in by_kernel.values())]
         for row in ROWS])
