# SPDX-License-Identifier: GPL-2.0
"""Refaults of a warm set, against the kernel's own reclaim."""

from functools import partial

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.warm import LOADS, PEERS

KINDS = {"anon": "anonymous", "file": "file", "huge": "huge pages"}


def against_peers(kind: str, period: int, run: Run) -> Verdict:
    ours = run.one(kind=kind, period=period, contender="zpcap")
    best = min((run.one(kind=kind, period=period, contender=name) for name in PEERS),
               key=lambda record: int(record["refaults"]))
    return Verdict(f"{ours['refaults']:,} against {best['refaults']:,}",
                   ours["refaults"] <= 0.1 * best["refaults"] and
                   ours["held_mib"] <= 1.03 * best["held_mib"])


def against_unwatched(kind: str, run: Run) -> Verdict:
    watched, unwatched = (run.one(kind=kind, contender=name)["refaults"]
                          for name in ("watched", "unwatched"))
    return Verdict(f"{watched:,} against {unwatched:,}", watched <= 1.05 * unwatched)


def report(results: Results, out: Report) -> None:
    runs = results.of("warm")
    for kind, period in LOADS:
        out.target(f"warm set, {KINDS[kind]}, every {period} s: refaults against the better peer",
                   "≤ 0.1, holding ≤ 1.03", runs, partial(against_peers, kind, period))
    for kind, _ in LOADS[:2]:
        out.target(f"warm set, {KINDS[kind]}, under `memory.max`: refaults, watched against not",
                   "≤ 1.05", results.of("watched"), partial(against_unwatched, kind))
    out.blocks["warm"] = table(
        ["kernel", "pages", "reused every", "`memory.high`", "reclaim loop", "**zpcap**"],
        [[kernel, KINDS[kind], f"{period} s",
          *("{refaults:,}; {held_mib} MiB".format(**run.one(kind=kind, period=period, contender=name))
            for name in (*PEERS, "zpcap"))]
         for kernel, run in runs.items() for kind, period in LOADS])
