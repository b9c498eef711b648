# SPDX-License-Identifier: GPL-2.0
"""Refaults of a warm set, against the kernel's own reclaim."""

from functools import partial

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from harness.section import Record
from sections.warm import LOADS, PEERS

KINDS = {"anon": "anonymous", "file": "file", "huge": "huge pages"}
CONTENDER_HEADINGS = ("`memory.high`", "reclaim loop", "**zpcap**")


def against_peers(most: float, load: Record, run: Run) -> Verdict:
    ours = run.one(**load, contender="zpcap")
    best = min((run.one(**load, contender=name) for name in PEERS),
               key=lambda record: int(record["refaults"]))
    held = ours["held_mib"] / best["held_mib"]
    return Verdict(f"{ours['refaults']:,} against {best['refaults']:,}, holding {held:.2f}",
                   ours["refaults"] <= most * best["refaults"] and held <= 1.03)


def contender_cells(run: Run, load: Record) -> list[str]:
    return ["{refaults:,}; {held_mib} MiB".format(**run.one(**load, contender=name))
            for name in (*PEERS, "zpcap")]


def against_unwatched(kind: str, run: Run) -> Verdict:
    watched, unwatched = (run.one(kind=kind, contender=name)["refaults"]
                          for name in ("watched", "unwatched"))
    return Verdict(f"{watched:,} against {unwatched:,}", watched <= 1.05 * unwatched)


def report(results: Results, out: Report) -> None:
    runs = results.of("warm")
    for kind, period in LOADS:
        out.target(f"warm set, {KINDS[kind]}, every {period} s: refaults against the better peer",
                   "≤ 0.1, holding ≤ 1.03", runs,
                   partial(against_peers, 0.1, {"kind": kind, "period": period}))
    for kind, _ in LOADS[:2]:
        out.target(f"warm set, {KINDS[kind]}, under `memory.max`: refaults, watched against not",
                   "≤ 1.05", results.of("watched"), partial(against_unwatched, kind))
    out.blocks["warm"] = table(
        ["kernel", "pages", "reused every", *CONTENDER_HEADINGS],
        [[kernel, KINDS[kind], f"{period} s",
          *contender_cells(run, {"kind": kind, "period": period})]
         for kernel, run in runs.items() for kind, period in LOADS])
