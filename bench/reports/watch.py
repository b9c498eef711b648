# SPDX-License-Identifier: GPL-2.0
"""What zpcap.service costs on hosts with many cgroups."""

from functools import partial
from itertools import product

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.watch import SECTIONS, SIZES

MOST_PERCENT = 2


def cheap_enough(kind: str, cgroups: int, run: Run) -> Verdict:
    percent = run.one(cgroups=cgroups)[f"{kind}_pct"]
    return Verdict(f"{percent:.2f}", percent <= MOST_PERCENT)


def report(results: Results, out: Report) -> None:
    runs = results.of("watch")
    for kind, cgroups in product(("units", "containers"), SIZES):
        out.target(f"the service's % of a CPU, {cgroups:,} cgroups, ten new {kind} a second",
                   f"≤ {MOST_PERCENT}", runs, partial(cheap_enough, kind, cgroups),
                   SECTIONS[0].kernels)
    out.blocks["watch"] = table(
        ["cgroups", "kernel", "% of a CPU, ten new units a second",
         "% of a CPU, ten new containers a second", "CPU time to start, ms", "resident MiB"],
        [[f"{record['cgroups']:,}", kernel, f"{record['units_pct']:.2f}",
          f"{record['containers_pct']:.2f}", f"{record['start_ms']:,}",
          f"{record['rss_kib'] / 1024:.0f}"]
         for kernel, run in runs.items() for record in run.records])
