# SPDX-License-Identifier: GPL-2.0
"""Refaults of real programs, against the kernel's own reclaim."""

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.programs import PROGRAMS

from .warm import HEADINGS, cells

WINDOWS = {"first": "first minute", "steady": "second minute", "changing": "first 90 s",
           "growing": "while it grows"}
# Node's own count differs by a sixth between runs with no module.
SERVERS = ("sqlite", "redis", "postgres")


def slowdown(run: Run) -> Verdict:
    watched, alone = (run.one(contender=name, window="before")["cpu_us"]
                      for name in ("zpcap", "high"))
    return Verdict(f"{watched / alone:.3f}", watched <= 1.01 * alone)


def report(results: Results, out: Report) -> None:
    for name in SERVERS:
        out.target(f"instructions of {PROGRAMS[name].title}, watched against no module", "≤ 1.01",
                   results.of(name), slowdown)
    out.blocks["programs"] = table(
        ["program", "when", *HEADINGS],
        [[program.title, WINDOWS[window], *cells(most, {"window": window}, run)]
         for name, program in PROGRAMS.items() for window, most in program.targets.items()
         for run in results.of(name).values()])
