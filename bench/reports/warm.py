# SPDX-License-Identifier: GPL-2.0
"""Refaults of a warm set, against the kernel's own reclaim."""

from functools import partial
from typing import Iterable

from harness import scores
from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.warm import WATCHED, Warm

CONTENDERS = ("`memory.high`", "reclaim loop", "**zpcap**")
# Read-ahead can trade pages for faults, so both show.
MEASURES = {"refaults": "pages", "major_faults": "faults", "held_mib": "MiB"}


def against_peers(results: Results, sections: Iterable[str]) -> str:
    return table(
        ["load", "kernel",
         *(f"{unit}, {name}" for unit in MEASURES.values() for name in CONTENDERS),
         "ratio of pages", "target", "ratio of MiB", "result"],
        [[score.title, kernel,
          *(f"{record[key]:,}" for key in MEASURES for record in (*score.peers, score.ours)),
          score.ratio_text(), score.target, f"{score.held_ratio:.2f}", score.outcome]
         for section in sections for kernel, run in results.of(section).items()
         for score in scores.of_run(section, run)])


def against_unwatched(warm: Warm, run: Run) -> Verdict:
    watched, unwatched = (run.one(**warm._asdict(), contender=name)["refaults"]
                          for name in ("watched", "unwatched"))
    return Verdict(f"{watched:,}", watched <= 1.05 * unwatched, f"≤ {1.05 * unwatched:,.0f}")


def report(results: Results, out: Report) -> None:
    for warm in WATCHED:
        out.target("pages read back under `memory.max` while tracked, at most 5% more than with "
                   f"`watch_cpu_pct=0` ({scores.warm_title(warm)})", "", results.of("watched"),
                   partial(against_unwatched, warm))
    out.blocks["warm"] = against_peers(results, ["warm"])
