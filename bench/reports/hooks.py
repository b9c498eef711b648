# SPDX-License-Identifier: GPL-2.0
"""What the hooks add to mapping and unmapping a page."""

from functools import partial
from typing import Sequence

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.hooks import CHAINS, DEPTH

KINDS = ("anon", "file", "thp")
MANY = f"{CHAINS * DEPTH:,} cgroups, {DEPTH} deep"
SETUPS = {
    "kprobe, no module": "no module",
    "kprobe, untracked": "`hook=kprobe`, nothing tracked",
    "kprobe": "`hook=kprobe`, one cgroup",
    "kprobe, many": f"`hook=kprobe`, {MANY}",
    "ftrace, no module": "no module, again",
    "ftrace, untracked": "`hook=ftrace`, nothing tracked",
    "ftrace": "`hook=ftrace`, one cgroup",
    "ftrace, many": f"`hook=ftrace`, {MANY}",
}


def judge(pairs: Sequence[tuple[str, str]], limits: Sequence[float], run: Run) -> Verdict:
    """The worst of the pairs of setups, for each kind of page."""
    ratios = [max(run.one(setup=setup)[kind] / run.one(setup=base)[kind] for setup, base in pairs)
              for kind in KINDS]
    return Verdict(" / ".join(f"{ratio:.3f}" for ratio in ratios),
                   all(ratio <= limit for ratio, limit in zip(ratios, limits)))


def report(results: Results, out: Report) -> None:
    runs = results.of("hooks")
    hooks = ("kprobe", "ftrace")
    for what, pairs, limits in (
        ("instructions to map and unmap a page, against no module (anonymous / cached file / THP),"
         " nothing tracked", [(f"{hook}, untracked", f"{hook}, no module") for hook in hooks],
         [1.005] * 3),
        ("the same, tracked, `hook=kprobe`", [("kprobe", "kprobe, no module")],
         [1.11, 1.45, 1.03]),
        ("the same, tracked, `hook=ftrace`", [("ftrace", "ftrace, no module")],
         [1.05, 1.22, 1.03]),
        (f"the same with {MANY}, against one", [(f"{hook}, many", hook) for hook in hooks],
         [1.02] * 3),
    ):
        out.target(what, "≤ " + " / ".join(map(str, limits)), runs, partial(judge, pairs, limits))
    out.blocks["hooks"] = table(
        ["kernel", "setup", "anonymous", "cached file", "THP", "threads at rest, M/s"],
        [[kernel, SETUPS[record["setup"]], *(f"{record[kind]:,.0f}" for kind in KINDS),
          f"{record['rest_pct'] * 10:.1f}" if "rest_pct" in record else "–"]
         for kernel, run in runs.items() for record in run.records])
