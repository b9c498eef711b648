# SPDX-License-Identifier: GPL-2.0
"""`--idle-max auto` beside the other ways to trim with no size."""

from typing import NamedTuple

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.auto import LOADS
from sections.warm import WARM_MIB

PEERS = {"senpai": "Senpai", "damon": "DAMON_RECLAIM"}


class Outcome(NamedTuple):
    saved_mib: float
    refaults: int

    def cells(self) -> list[str]:
        return [f"{self.saved_mib:.1f}", f"{self.refaults:,}"]


def held_before(run: Run, load: str, name: str) -> float:
    return float(run.one(load=load, contender=name, window="before")["last_mib"])


def outcome(run: Run, load: str, name: str) -> Outcome:
    first, later = (run.one(load=load, contender=name, window=each) for each in ("first", "later"))
    return Outcome(max(held_before(run, load, name) - later["held_mib"], 0),
                   first["refaults"] + later["refaults"])


def row(run: Run, load: str) -> list[object]:
    ours = outcome(run, load, "auto")
    peers = {name: outcome(run, load, name) for name in PEERS if name in run.contenders()}
    won = all(ours.saved_mib > peer.saved_mib and ours.refaults <= peer.refaults
              for peer in peers.values())
    return [LOADS[load][0], run.kernel, f"{held_before(run, load, 'auto'):.0f}",
            *(cell for name in PEERS for cell in (peers[name].cells() if name in peers else "––")),
            *ours.cells(), "met" if won else "**missed**"]


def unused_freed(run: Run) -> Verdict:
    left = run.one(load="warm", contender="auto", window="first")["last_mib"]
    percent = 100 * (held_before(run, "warm", "auto") - left) / (2 * WARM_MIB)
    return Verdict(f"{percent:.0f}", percent >= 90)


def report(results: Results, out: Report) -> None:
    runs = results.of("auto")
    out.target("`auto`: % of a warm set's cold pages freed in three minutes", "≥ 90", runs,
               unused_freed)
    out.blocks["auto"] = table(
        ["load", "kernel", "MiB before",
         *(f"{what}, {name}" for name in (*PEERS.values(), "**`auto`**")
           for what in ("MiB saved", "pages read back")), "result"],
        [row(run, load) for load in LOADS for run in runs.values()])
