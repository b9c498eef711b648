# SPDX-License-Identifier: GPL-2.0
"""The harm matrix: what each recommended limit adds to a program's run time, and if it kills."""

from typing import Iterator, NamedTuple

from harness.report import NOT_RUN, Report, table
from harness.results import Results
from harness.section import Record
from harness.tenants import TENANTS
from sections.harm import BASELINE, LINES, SWAPS

MOST_ADDED_PCT = 1


def run_ms(record: Record) -> float:
    """A wait for swap counts as pressure of both kinds, so only the larger is added."""
    return float(record["cpu_us"] + max(record["memory_us"], record["io_us"])) / 1000


class Cell(NamedTuple):
    ours: Record
    baseline: Record

    @property
    def added_ms(self) -> float:
        return run_ms(self.ours) - run_ms(self.baseline)

    @property
    def added_pct(self) -> float:
        return 100 * self.added_ms / run_ms(self.baseline)

    @property
    def missed(self) -> bool:
        """A program that does not fit in its hard limit proves nothing, so that is no pass."""
        return bool(self.ours["killed"] or self.baseline["killed"]
                    or self.added_pct > MOST_ADDED_PCT)

    def text(self) -> str:
        if self.baseline["killed"]:
            return "**no baseline**"
        if self.ours["killed"]:
            return "**killed**"
        added = f"{self.added_pct:+z,.1f}%"
        return f"{f'**{added}**' if self.missed else added}, {self.ours['held_mib']:.0f}"


class Row(NamedTuple):
    kernel: str
    swap: str
    program: str
    baseline: Record
    cells: dict[str, Cell]  # by line

    def place(self) -> list[str]:
        return [self.program, self.swap, self.kernel]


def rows(results: Results) -> Iterator[Row]:
    for name, tenant in TENANTS.items():
        for section, swap in SWAPS.items():
            for kernel, run in results.of(section).items():
                baseline = run.one(program=name, line=BASELINE)
                yield Row(kernel, swap.title, tenant.title, baseline,
                          {line: Cell(run.one(program=name, line=line), baseline)
                           for line in LINES})


def describe_baseline(record: Record) -> str:
    return "killed" if record["killed"] else f"{run_ms(record):,.1f} ms, {record['held_mib']:.0f}"


def details(cell: Cell) -> list[str]:
    ours = cell.ours
    if ours["killed"] or cell.baseline["killed"]:
        return [cell.text(), *"–" * 5]
    return [f"{cell.added_pct:,.1f}%", f"{cell.added_ms:,.1f}",
            f"{cell.added_ms / 10 / cell.baseline['seconds']:.3f}", f"{ours['refaults']:,}",
            f"{ours['reclaimed_mib']:.1f}", f"`{ours['state']}`"]


def report(results: Results, out: Report) -> None:
    found = list(rows(results))
    place = ["program", "swap", "kernel"]
    out.blocks["harm"] = table(
        [*place, "`memory.max`, MiB", "no zpcap", *(f"`{line}`" for line in LINES.values())],
        [[*row.place(), f"{row.baseline['max_mib']:.0f}", describe_baseline(row.baseline),
          *(cell.text() for cell in row.cells.values())] for row in found])
    misses = [[*row.place(), f"`{LINES[line]}`", *details(cell)]
              for row in found for line, cell in row.cells.items() if cell.missed]
    listed = table([*place, "limit", "added run time", "in ms", "as % of the time that passed",
                    "pages read back", "MiB reclaimed", "last state"], misses)
    count = f"{len(misses)} of {len(found) * len(LINES)} cells miss the target."
    out.blocks["harm-misses"] = (f"{count}\n\n{listed}" if misses else count) if found else NOT_RUN
