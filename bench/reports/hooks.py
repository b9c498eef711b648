# SPDX-License-Identifier: GPL-2.0
"""What the hooks add to mapping and unmapping a page."""

from functools import partial
from typing import Sequence

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.hooks import CHAINS, DEPTH

KINDS = {"anon": "an anonymous page", "file": "a cached file's page", "thp": "a huge page"}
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
RELEASED = {"6.1": {"anon": 421, "file": 437}, "6.12": {"anon": 431, "file": 443}}
HOOKS = ("kprobe", "ftrace")
# Pairs of a setup and its base, and the highest ratio for each kind of page.
RATIOS = {
    "with nothing tracked, against no module":
        ([(f"{hook}, untracked", f"{hook}, no module") for hook in HOOKS], [1.005] * 3),
    "with `hook=kprobe`, against no module":
        ([("kprobe", "kprobe, no module")], [1.11, 1.45, 1.03]),
    "with `hook=ftrace`, against no module":
        ([("ftrace", "ftrace, no module")], [1.05, 1.22, 1.03]),
    f"with {MANY}, against one": ([(f"{hook}, many", hook) for hook in HOOKS], [1.02] * 3),
}


def added(setup: str, base: str, kind: str, most: int, run: Run) -> Verdict:
    cost = round(run.one(setup=setup)[kind] - run.one(setup=base)[kind])
    return Verdict(str(cost), cost <= most, f"≤ {most}")


def against_release(kind: str, run: Run) -> Verdict:
    return added("kprobe", "kprobe, no module", kind, RELEASED[run.kernel][kind], run)


def worst_ratio(pairs: Sequence[tuple[str, str]], kind: str, most: float, run: Run) -> Verdict:
    ratio = max(run.one(setup=setup)[kind] / run.one(setup=base)[kind] for setup, base in pairs)
    return Verdict(f"{ratio:.3f}", ratio <= most)


def report(results: Results, out: Report) -> None:
    runs = results.of("hooks")
    for what, (pairs, limits) in RATIOS.items():
        for (kind, page), most in zip(KINDS.items(), limits):
            out.target(f"instructions to map and unmap {page} {what}", f"≤ {most}", runs,
                       partial(worst_ratio, pairs, kind, most))
    for kind in "anon", "file":
        out.target(f"instructions beyond an empty probe for {KINDS[kind]} of an untracked process",
                   "≤ 50", runs, partial(added, "kprobe, outside", "empty probes", kind, 50))
        out.target(f"instructions added for {KINDS[kind]} of a tracked process, at most 0.1.0's",
                   "", runs, partial(against_release, kind))
    out.blocks["hooks"] = table(
        ["kernel", "setup", "anonymous", "cached file", "THP", "threads at rest, M/s"],
        [[kernel, SETUPS[record["setup"]], *(f"{record[kind]:,.0f}" for kind in KINDS),
          f"{record['rest_pct'] * 10:.1f}" if "rest_pct" in record else "–"]
         for kernel, run in runs.items() for record in run.records])
