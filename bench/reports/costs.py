# SPDX-License-Identifier: GPL-2.0
"""What zpcap costs, in the few figures that docs/performance.md shows."""

from functools import partial
from typing import Callable

from harness.report import Report, table
from harness.results import Results, Run
from harness.section import KERNELS

from .scale import rate
from .scanner import footprint, per_page


def added(hook: str, run: Run) -> str:
    cost = run.one(setup=hook)["anon"] - run.one(setup=f"{hook}, no module")["anon"]
    return f"{cost:,.0f}"


# The section that each comes from, and its figure.
COSTS: dict[str, tuple[str, Callable[[Run], str]]] = {
    "instructions added to mapping and unmapping an anonymous page":
        ("hooks", partial(added, "kprobe")),
    "the same with `hook=ftrace`": ("hooks", partial(added, "ftrace")),
    "instructions to swap a page out": ("scanner", lambda run: f"{per_page(run, 'anon'):,}"),
    "the same for `memory.reclaim`": ("scanner", lambda run: f"{per_page(run, 'anon', 'loop'):,}"),
    "% of a CPU for 2,000 quiet cgroups":
        ("quiet", lambda run: f"{rate('quiet', 2000, run) / 10:.2f}"),
    "zpcap's own memory, % of 10 GiB": ("large", lambda run: footprint(run).figure),
}


def report(results: Results, out: Report) -> None:
    out.blocks["overhead"] = table(
        ["cost", *(f"Linux {kernel}" for kernel in KERNELS)],
        [[what, *(figure(run) if (run := results.runs.get((kernel, section))) else "–"
                  for kernel in KERNELS)] for what, (section, figure) in COSTS.items()])
