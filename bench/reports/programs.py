# SPDX-License-Identifier: GPL-2.0
"""Refaults of real programs, against the kernel's own reclaim."""

from harness.report import Report, Verdict
from harness.results import Results, Run
from sections.programs import PROGRAMS

from .warm import against_peers

# Node's own count differs by a sixth between runs with no module.
SERVERS = ("sqlite", "redis", "postgres")


def slowdown(run: Run) -> Verdict:
    watched, alone = (run.one(contender=name, window="before")["cpu_us"]
                      for name in ("zpcap", "high"))
    return Verdict(f"{watched / alone:.3f}", watched <= 1.01 * alone)


def report(results: Results, out: Report) -> None:
    for name in SERVERS:
        out.target(f"instructions of {PROGRAMS[name].title} while tracked, against no module",
                   "≤ 1.01", results.of(name), slowdown)
    out.blocks["programs"] = against_peers(results, PROGRAMS)
