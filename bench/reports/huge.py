# SPDX-License-Identifier: GPL-2.0
"""Refaults of a warm set among huge pages, against the kernel's own reclaim."""

from harness.report import Report
from harness.results import Results
from harness.scores import WARM_TARGET, Score
from sections.huge import ALL_MIB, WARM_MIB
from sections.warm import PEERS

from .large import score_table


def report(results: Results, out: Report) -> None:
    out.blocks["huge"] = score_table("zpcap", "peer", (
        (kernel, Score(f"{WARM_MIB} MiB among {ALL_MIB} MiB of huge pages", WARM_TARGET,
                       run.one(contender="zpcap"), [run.one(contender=peer) for peer in PEERS]))
        for kernel, run in results.of("huge").items()))
