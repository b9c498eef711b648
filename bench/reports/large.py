# SPDX-License-Identifier: GPL-2.0
"""Refaults of large programs against the kernel's reclaim, and of small ones beside a large one."""

from typing import Iterable, Iterator

from harness.report import Report, table
from harness.results import Results
from harness.scores import WINDOWS, Score
from sections.large import BESIDE, LARGE, OURS
from sections.programs import PROGRAMS
from sections.warm import PEERS

MOST_BESIDE = 1.1


def score_table(ours: str, other: str, found: Iterable[tuple[str, Score]]) -> str:
    """Of scores, each with its kernel."""
    return table(["load", "kernel", f"pages, {ours}", f"pages, {other}", "ratio", "target",
                  f"MiB, {ours}", f"MiB, {other}", "result"],
                 [[score.title, kernel, f"{score.ours['refaults']:,}",
                   f"{score.best['refaults']:,}", score.ratio_text(), score.target,
                   f"{score.ours['held_mib']:.1f}", f"{score.best['held_mib']:.1f}", score.outcome]
                  for kernel, score in found])


def against_peers(results: Results) -> Iterator[tuple[str, Score]]:
    for name, program in LARGE.items():
        for kernel, run in results.of(name).items():
            for window, target in program.targets.items():
                yield kernel, Score(f"{program.title}, {WINDOWS[window]}", target,
                                    run.one(contender=OURS[name], window=window),
                                    [run.one(contender=peer, window=window) for peer in PEERS])


def against_alone(results: Results) -> Iterator[tuple[str, Score]]:
    for name in BESIDE:
        program, alone = PROGRAMS[name], results.of(name)
        for kernel, run in results.of("beside").items():
            for window in program.targets if kernel in alone else ():
                yield kernel, Score(f"{program.title}, {WINDOWS[window]}", MOST_BESIDE,
                                    run.one(program=name, window=window),
                                    [alone[kernel].one(contender="zpcap", window=window)])


def report(results: Results, out: Report) -> None:
    out.blocks["large-programs"] = score_table("zpcap", "peer", against_peers(results))
    out.blocks["beside"] = score_table("beside", "alone", against_alone(results))
