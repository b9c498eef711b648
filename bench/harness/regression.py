# SPDX-License-Identifier: GPL-2.0
"""Sets each of a run's figures beside an earlier run's, and says which got worse."""

from typing import Iterator, NamedTuple

from . import scores
from .report import table
from .results import Results, Run
from .section import Record

# Most runs of one module agree within a quarter. A program's can differ more: see
# docs/performance.md.
REFAULT_NOISE, REFAULT_SLACK = 1.25, 50
HELD_NOISE = 1.03


class Change(NamedTuple):
    kernel: str
    section: str
    title: str
    now: Record
    before: Record | None

    def worse(self) -> list[str]:
        return beyond_noise(self.now, self.before) if self.before else []

    def verdict(self) -> str:
        if not self.before:
            return "new"
        if worse := self.worse():
            return f"WORSE: {' and '.join(worse)}"
        better = beyond_noise(self.before, self.now)
        return f"better: {' and '.join(better)}" if better else "same"


def beyond_noise(record: Record, base: Record) -> list[str]:
    most = {"pages": ("refaults", REFAULT_NOISE * base["refaults"] + REFAULT_SLACK),
            "memory": ("held_mib", HELD_NOISE * base["held_mib"])}
    return [what for what, (key, limit) in most.items() if record[key] > limit]


def ours(section: str, run: Run | None) -> dict[str, Record]:
    """zpcap's records, by title."""
    if not run:
        return {}
    if section == "demo":
        return {"Demo": record for record in run.where(contender="auto")}
    return {title: record for title, _, fields in scores.cases(section)
            for record in run.where(**fields, contender="zpcap")}


def changes(now: dict[tuple[str, str], Run], before: Results) -> Iterator[Change]:
    for (kernel, section), run in now.items():
        earlier = ours(section, before.runs.get((kernel, section)))
        for title, record in ours(section, run).items():
            yield Change(kernel, section, title, record, earlier.get(title))


def compare(found: list[Change], earlier: str) -> str:
    def cells(change: Change, key: str, form: str) -> list[str]:
        return [format(record[key], form) if record else "–"
                for record in (change.now, change.before)]

    return table(["kernel", "load", "pages read back", earlier, "MiB held", earlier, "change"],
                 [[change.kernel, change.title, *cells(change, "refaults", ","),
                   *cells(change, "held_mib", ".1f"), change.verdict()] for change in found])
