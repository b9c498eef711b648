# SPDX-License-Identifier: GPL-2.0
"""The studies that chose the defaults, and the throughput of a cgroup that thrashes."""

import statistics
from functools import partial
from typing import Callable, Sequence

from harness.report import Report, Verdict, table
from harness.results import Figure, Results, Run
from harness.section import Record
from sections.policy import AGING_LOADS, AGINGS, REPAGE_LOADS, WORKING_SETS


def of_load(run: Run, load: str) -> Run:
    return run._replace(records=run.where(load=load))


def refault_rows(run: Run, loads: Sequence[str], choices: Sequence[str]) -> list[list[str]]:
    rows = []
    for load in loads:
        figures = of_load(run, load)
        rows.append([load, *(figures.need(choice, "refaults").text(",.0f") for choice in choices),
                     *(f"{figures.need(choice, 'held_mib').median:.1f}" for choice in choices)])
    # One is added so that a load with no refaults still has a ratio.
    means = [statistics.geometric_mean(of_load(run, load).need(choice, "refaults").median + 1
                                       for load in loads) for choice in choices]
    return [*rows, ["geometric mean, against the best",
                    *(f"{mean / min(means):.2f}" for mean in means), *"–" * len(choices)]]


def steady_rate(record: Record) -> float:
    return float(record["reads"] / record["seconds"])


def first_rate(record: Record) -> float:
    """In the warm-up. A run with no cap needs none."""
    return float(record["warm_up_reads"] / record["warm_up"]) if record["warm_up"] \
        else steady_rate(record)


def throughput(run: Run, load: str, rate: Callable[[Record], float] = steady_rate) -> Figure:
    """Capped, as a fraction of uncapped."""
    capped, free = (Figure([rate(record) for record in run.where(load=load, contender=contender)])
                    for contender in ("zpcap", "none"))
    return capped.over(free)


def keeps_throughput(load: str, run: Run) -> Verdict:
    median = throughput(run, load).median
    return Verdict(f"{median:.2f}", median >= 0.8)


def report(results: Results, out: Report) -> None:
    for block, loads, choices in (("aging", AGING_LOADS, AGINGS),
                                  ("repage", REPAGE_LOADS, ("off", "on"))):
        out.blocks[block] = table(
            ["load", *(f"{what}, `{choice}`" for what in ("refaults", "MiB")
                       for choice in choices)],
            [row for run in results.of("policy").values()
             for row in refault_rows(run, list(loads), choices)])

    runs = results.of("thrash")
    for load in WORKING_SETS:
        out.target(f"throughput of a working set 1.5 times its cap ({load})", "≥ 0.8", runs,
                   partial(keeps_throughput, load))
    out.blocks["thrash"] = table(
        ["load", "throughput, first 5 s", "next 10 s", "refaults", "held, MiB"],
        [[load, throughput(run, load, first_rate).text(".2f"), throughput(run, load).text(".2f"),
          of_load(run, load).need("zpcap", "refaults").text(",.0f"),
          of_load(run, load).need("zpcap", "held_mib").text()]
         for run in runs.values() for load in WORKING_SETS])
