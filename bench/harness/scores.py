# SPDX-License-Identifier: GPL-2.0
"""zpcap's refaults and memory beside its peers', for each load that has a target for them."""

from typing import Iterator, NamedTuple

from sections import warm
from sections.programs import PROGRAMS

from .results import Results, Run
from .section import Record

# The sections of the README's table, in its order.
HEADLINE = ("warm", "redis", "node", "sqlite", "postgres", "redis-huge", "compile")
WINDOWS = {"first": "first minute", "steady": "second minute", "changing": "first 90 s",
           "growing": "while it grows"}
KINDS = {"anon": "anonymous", "file": "file", "huge": "huge pages"}
WARM_TARGET = 0.1
# Fewer refaults are no win if they come from holding more.
MOST_HELD = 1.03


class Score(NamedTuple):
    title: str
    target: float  # the most refaults, against the better peer's
    ours: Record
    peers: list[Record]

    @property
    def best(self) -> Record:
        return min(self.peers, key=lambda record: (record["refaults"], record["held_mib"]))

    @property
    def ratio(self) -> float:
        """A peer with no refaults counts as having one."""
        return float(self.ours["refaults"] / max(self.best["refaults"], 1))

    @property
    def held_ratio(self) -> float:
        return float(self.ours["held_mib"] / self.best["held_mib"])

    @property
    def outcome(self) -> str:
        misses = [what for what, missed in (("pages", self.ratio > self.target),
                                            ("memory", self.held_ratio > MOST_HELD)) if missed]
        return f"**missed** on {' and '.join(misses)}" if misses else "met"

    def ratio_text(self) -> str:
        return f"{self.ratio:.3f}" if self.ratio < 0.01 else f"{self.ratio:.2f}"


def warm_title(load: warm.Warm) -> str:
    return f"{KINDS[load.kind]}, every {load.period} s, {'leak' if load.leak else 'sudden limit'}"


def cases(section: str) -> Iterator[tuple[str, float, Record]]:
    """Each one's title, its target, and the fields that pick its records."""
    if section == "warm":
        for load in warm.LOADS:
            yield f"Warm set ({warm_title(load)})", WARM_TARGET, load._asdict()
    else:
        program = PROGRAMS[section]
        for window, target in program.targets.items():
            yield f"{program.title}, {WINDOWS[window]}", target, {"window": window}


def of_run(section: str, run: Run) -> list[Score]:
    return [Score(title, target, run.one(**fields, contender="zpcap"),
                  [run.one(**fields, contender=peer) for peer in warm.PEERS])
            for title, target, fields in cases(section)]


def of_kernel(results: Results, kernel: str, section: str) -> list[Score]:
    run = results.runs.get((kernel, section))
    return of_run(section, run) if run else []
