# SPDX-License-Identifier: GPL-2.0
"""The cost of retrying a swap device that refuses pages."""

from harness.report import Report, Verdict
from harness.results import Results, Run


def cost(run: Run) -> Verdict:
    record = run.one(contender="zpcap")
    return Verdict(f"{record['cpu_pct']:.2f}", record["cpu_pct"] < 1)


def report(results: Results, out: Report) -> None:
    out.target("zram at its `mem_limit`: zpcap's % of a CPU, over one run of 30 s", "< 1",
               results.of("refused"), cost)
