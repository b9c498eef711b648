# SPDX-License-Identifier: GPL-2.0
"""How the threads' costs grow with the host, and what a large node would pay."""

from functools import partial

from harness.report import Report, Verdict, table
from harness.results import Results, Run, number
from sections.scale import THREADS

HOSTS = {"quiet": "1 GiB", "quiet-cpus": "255 possible CPUs", "quiet-large": "10 GiB",
         "enter": "beside 1.5 GiB", "enter-large": "beside 15 GiB"}
LOADS = {"quiet": "{cgroups:,} quiet cgroups", "stuck": "{cgroups} stuck cgroups",
         "entering": "a process enters each second"}
# The planner's slowest pace.
TICKS_A_SECOND = 4


def rate(what: str, cgroups: int, run: Run) -> float:
    return float(run.one(what=what, cgroups=cgroups)["all"])


def at_most(what: str, cgroups: int, most: float, run: Run) -> Verdict:
    return Verdict(number(rate(what, cgroups, run)), rate(what, cgroups, run) <= most)


def against(what: str, cgroups: int, most: float, small: dict[str, Run],
            run: Run) -> Verdict | None:
    if run.kernel not in small:
        return None
    ratio = rate(what, cgroups, run) / rate(what, cgroups, small[run.kernel])
    return Verdict(f"{ratio:.2f}", ratio <= most)


def audit_cpu(run: Run) -> Verdict:
    percent = run.one(what="entering")["audit"] / 10
    return Verdict(f"{percent:.2f}", percent <= 2)


def counts_true(run: Run) -> Verdict:
    percent = run.one(what="entering")["ok_pct"]
    return Verdict(f"{percent:.0f}", percent >= 90)


def estimate(quiet: Run, many_cpus: Run) -> list[list[str]]:
    few, many = (quiet.one(what="stuck", cgroups=count) for count in (10, 100))
    visit = (many["plan"] - few["plan"]) / 90
    return [
        ["threads, while every cgroup is empty",
         f"{many_cpus.one(what='quiet', cgroups=2000)['all'] / 10:.2f}% of a CPU"],
        ["the planner, while every cgroup maps pages all the time",
         f"{visit * 2000 * TICKS_A_SECOND / 10:.1f}% of a CPU"],
    ]


def report(results: Results, out: Report) -> None:
    small = results.of("quiet")
    for section in "enter", "enter-large":
        what, runs = f"a process enters each second, {HOSTS[section]}", results.of(section)
        out.target(f"{what}: the audit's % of a CPU", "≤ 2", runs, audit_cpu)
        out.target(f"{what}: % of samples with true counts", "≥ 90", runs, counts_true)
    for what, cgroups, most, section, growth in (("quiet", 2000, 3, "quiet-cpus", 1.5),
                                                 ("stuck", 100, 12, "quiet-large", 1.1)):
        out.target(LOADS[what].format(cgroups=cgroups) + ": millions of instructions a second",
                   f"≤ {most}", small, partial(at_most, what, cgroups, most))
        out.target(f"{LOADS[what].format(cgroups=cgroups)}: instructions with {HOSTS[section]}, "
                   "against the small guest", f"≤ {growth}",
                   results.of(section), partial(against, what, cgroups, growth, small))
    nodes = {kernel: estimate(small[kernel], run)
             for kernel, run in results.of("quiet-cpus").items() if kernel in small}
    out.blocks["node"] = table(["estimate", *nodes], [
        [rows[0][0], *(row[1] for row in rows)] for rows in zip(*nodes.values())])
    out.blocks["scale"] = table(
        ["load", "host", "kernel", "**all**", "planner", "audit", "scanners", "watcher"],
        [[title.format(**record), host, kernel, f"**{record['all']:.2f}**",
          *(f"{record[thread]:.2f}" for thread in THREADS)]
         for what, title in LOADS.items() for section, host in HOSTS.items()
         for kernel, run in results.of(section).items() for record in run.where(what=what)])
