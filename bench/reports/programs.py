# SPDX-License-Identifier: GPL-2.0
"""Refaults of real programs, against the kernel's own reclaim."""

from functools import partial

from harness.report import Report, table
from harness.results import Results
from sections.programs import PROGRAMS

from .warm import CONTENDER_HEADINGS, against_peers, contender_cells

WINDOWS = {"first": ("first minute", 0.5), "steady": ("second minute", 0.85)}


def report(results: Results, out: Report) -> None:
    runs = results.of("programs")
    for program, name in PROGRAMS.items():
        for window, (when, most) in WINDOWS.items():
            out.target(f"{name}, {when} under a limit: refaults against the better peer",
                       f"≤ {most}, holding ≤ 1.03", runs,
                       partial(against_peers, most, {"program": program, "window": window}))
    out.blocks["programs"] = table(
        ["kernel", "program", "when", *CONTENDER_HEADINGS],
        [[kernel, name, when, *contender_cells(run, {"program": program, "window": window})]
         for kernel, run in runs.items() for program, name in PROGRAMS.items()
         for window, (when, _) in WINDOWS.items()])
