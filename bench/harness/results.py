# SPDX-License-Identifier: GPL-2.0
"""Raw results, and the figures that they make."""

import json
import math
import statistics
from pathlib import Path
from typing import NamedTuple, Sequence

from .section import ALL_KERNELS, Record


def number(value: float) -> str:
    """Three significant digits, or every digit before the point."""
    if value == 0 or not math.isfinite(value):
        return f"{value:.0f}"
    return f"{value:,.{min(3, max(0, 2 - math.floor(math.log10(abs(value)))))}f}"


class Figure:
    """The same measurement from several runs, in the order of the runs."""

    def __init__(self, values: Sequence[float]) -> None:
        self.values = values
        self.median = statistics.median(values)
        self.low, self.high = min(values), max(values)

    def text(self, form: str = "") -> str:
        median, low, high = (format(value, form) if form else number(value)
                             for value in (self.median, self.low, self.high))
        return median if low == high else f"{median} ({low}–{high})"

    def over(self, other: "Figure") -> "Figure":
        """The ratio of the medians, spread by the ratios of runs that were made side by side."""
        ratio = Figure([mine / theirs for mine, theirs in zip(self.values, other.values)])
        ratio.median = self.median / other.median
        return ratio


class Run(NamedTuple):
    """One boot of one section."""

    kernel: str
    setup: Record
    records: list[Record]

    @classmethod
    def read(cls, kernel: str, path: Path) -> "Run":
        setup, *records = map(json.loads, path.read_text().splitlines())
        return cls(kernel, setup, records)

    @property
    def date(self) -> str:
        return str(self.setup.get("date", ""))

    def where(self, **match: object) -> list[Record]:
        return [record for record in self.records
                if all(record.get(key) == value for key, value in match.items())]

    def one(self, **match: object) -> Record:
        record, = self.where(**match)
        return record

    def figure(self, contender: str, key: str) -> Figure | None:
        values = [record[key] for record in self.where(contender=contender) if key in record]
        return Figure(values) if values else None

    def need(self, contender: str, key: str) -> Figure:
        figure = self.figure(contender, key)
        if not figure:
            raise LookupError(f"no run of {contender} measured {key}")
        return figure

    def contenders(self) -> list[str]:
        return list(dict.fromkeys(record["contender"] for record in self.records))


class Results:
    """
    KERNEL/SECTION.jsonl under some directories: a line about the machine, then one for
    each run. Where two directories have a section, the one measured later counts.
    """

    def __init__(self, *directories: Path) -> None:
        self.runs: dict[tuple[str, str], Run] = {}
        for path in (path for each in directories for path in sorted(each.glob("*/*.jsonl"))):
            key, run = (path.parent.name, path.stem), Run.read(path.parent.name, path)
            if key not in self.runs or run.date >= self.runs[key].date:
                self.runs[key] = run

    def of(self, section: str) -> dict[str, Run]:
        """By kernel, for the kernels that it has run on."""
        return {kernel: self.runs[kernel, section] for kernel in ALL_KERNELS
                if (kernel, section) in self.runs}
