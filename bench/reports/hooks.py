# SPDX-License-Identifier: GPL-2.0
"""What the hooks add to mapping and unmapping a page."""

import operator
from functools import partial
from typing import Sequence

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.hooks import CHAINS, DEPTH

KINDS = ("anon", "file", "thp")
MANY = f"{CHAINS * DEPTH:,} cgroups, {DEPTH} deep"
WITH_A_HOOK = {
    ", untracked": "nothing tracked",
    ", outside": "an untracked process",
    ", outside a cache limit": "the same, while a cgroup has a cache or total limit",
    "": "a tracked process",
    ", many": f"the same among {MANY}",
    ", evicted": "the same once it has lost pages",
}
SETUPS = {
    "kprobe, no module": "no module",
    "empty probes": "kprobes that do nothing",
    "ftrace, no module": "no module, again",
} | {hook + setup: f"`hook={hook}`, {title}"
     for hook in ("kprobe", "ftrace") for setup, title in WITH_A_HOOK.items()}
# What release 0.1.0 adds with kprobes to an anonymous page and to a file's, by this method.
RELEASED = {"6.1": (421, 437), "6.12": (431, 443)}


def added(setup: str, base: str, most: Sequence[float], run: Run) -> Verdict:
    costs = [round(run.one(setup=setup)[kind] - run.one(setup=base)[kind]) for kind in KINDS[:2]]
    return Verdict(" / ".join(map(str, costs)), all(map(operator.le, costs, most)))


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
    out.target("instructions beyond an empty probe, for an untracked process (anonymous / file)",
               "≤ 50", runs, partial(added, "kprobe, outside", "empty probes", (50, 50)))
    out.target("instructions beyond no module, for a tracked one", "≤ 0.1.0's: " + "; ".join(
        f"{anon} / {file}" for anon, file in RELEASED.values()), runs,
        lambda run: added("kprobe", "kprobe, no module", RELEASED[run.kernel], run))
    out.blocks["hooks"] = table(
        ["kernel", "setup", "anonymous", "cached file", "THP", "threads at rest, M/s"],
        [[kernel, SETUPS[record["setup"]], *(f"{record[kind]:,.0f}" for kind in KINDS),
          f"{record['rest_pct'] * 10:.1f}" if "rest_pct" in record else "–"]
         for kernel, run in runs.items() for record in run.records])
