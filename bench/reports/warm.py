# SPDX-License-Identifier: GPL-2.0
"""Refaults of a warm set, against the kernel's own reclaim."""

from functools import partial

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from harness.section import Record
from sections.warm import LOADS, PEERS, WATCHED, Warm

KINDS = {"anon": "anonymous", "file": "file", "huge": "huge pages"}
HEADINGS = ("target", "kernel", "`memory.high`", "reclaim loop", "**zpcap**", "refaults; held")
MOST_HELD = 1.03


def title(warm: Warm) -> str:
    return f"{KINDS[warm.kind]}, every {warm.period} s, {'leak' if warm.leak else 'sudden limit'}"


def against_peers(most: float, load: Record, run: Run) -> Verdict:
    ours = run.one(**load, contender="zpcap")
    best = min((run.one(**load, contender=name) for name in PEERS),
               key=lambda record: (record["refaults"], record["held_mib"]))
    held = ours["held_mib"] / best["held_mib"]
    refaults = (f"{ours['refaults'] / best['refaults']:.2f}" if best["refaults"]
                else f"{ours['refaults']:,} against 0")
    return Verdict(f"{refaults}; {held:.2f}",
                   ours["refaults"] <= most * best["refaults"] and held <= MOST_HELD)


def cell(record: Record) -> str:
    """Read-ahead can trade pages for faults, so both show where it has had a part."""
    read_ahead = record["refaults"] > 1.1 * record["major_faults"] + 100
    faults = f" in {record['major_faults']:,} faults" if read_ahead else ""
    return f"{record['refaults']:,}{faults}; {record['held_mib']}"


def cells(most: float, load: Record, run: Run) -> list[object]:
    return [most, run.kernel, *(cell(run.one(**load, contender=name))
                                for name in (*PEERS, "zpcap")), against_peers(most, load, run)]


def against_unwatched(warm: Warm, run: Run) -> Verdict:
    watched, unwatched = (run.one(**warm._asdict(), contender=name)["refaults"]
                          for name in ("watched", "unwatched"))
    return Verdict(f"{watched:,} against {unwatched:,}", watched <= 1.05 * unwatched)


def report(results: Results, out: Report) -> None:
    for warm in WATCHED:
        out.target(f"refaults under `memory.max`, watched against not ({title(warm)})", "≤ 1.05",
                   results.of("watched"), partial(against_unwatched, warm))
    out.blocks["warm"] = table(["load", *HEADINGS],
                               [[title(warm), *cells(0.1, warm._asdict(), run)]
                                for warm in LOADS for run in results.of("warm").values()])
