# SPDX-License-Identifier: GPL-2.0
"""
Turns results into Markdown. Each reports/NAME.py has report(results, out), which adds
targets, and blocks by name. A block replaces the text between "<!-- bench:BLOCK -->" and
"<!-- /bench -->": in reports/template.md for the report, and in README.md and docs/ to publish.
"""

import importlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Callable, Iterable, NamedTuple, Sequence

from sections import MODULES

from .results import Figure, Results, Run
from .section import KERNELS, TOP

NOT_RUN = "Not measured."
MISSED = "**missed**"
TARGET_HEADING = ("what", "kernel", "target", "measured")
TEMPLATE = TOP / "bench/reports/template.md"
PLOTS = TOP / "docs/plots"
BLOCK = re.compile(r"(<!-- bench:(\S+) -->\n).*?(<!-- /bench -->)", re.DOTALL)
PLOT_LINK = re.compile(r"\]\(plots/([^)]+)\)")


class Verdict(NamedTuple):
    figure: str
    met: bool
    goal: str = ""  # where the target depends on the run
    spread: str = "–"

    @classmethod
    def of(cls, figure: Figure, form: str, met: bool) -> "Verdict":
        return cls(format(figure.median, form), met,
                   spread=f"{figure.low:{form}}–{figure.high:{form}}")


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |"
             for row in (heading, ["---"] * len(heading), *rows)]
    return "\n".join(lines) if len(lines) > 2 else NOT_RUN


def align(markdown: str) -> str:
    """Pads a table's columns, for a terminal."""
    if markdown == NOT_RUN:
        return markdown
    rows = [line[2:-2].split(" | ") for line in markdown.splitlines()]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("| " + " | ".join(cell.ljust(width, "-" if cell == "---" else " ")
                                       for cell, width in zip(row, widths)) + " |" for row in rows)


class Report:
    def __init__(self, results: Results, directory: Path) -> None:
        self.plots = directory / "plots"
        self.plots.mkdir(parents=True, exist_ok=True)
        self.targets: list[list[str]] = []
        self.blocks: dict[str, str] = {"sources": describe_sources(results)}
        for module in *MODULES, "headline", "costs":
            importlib.import_module(f"reports.{module}").report(results, self)
        self.blocks["targets"] = table([*TARGET_HEADING, "range", "result"], self.targets)
        self.blocks["misses"] = table(TARGET_HEADING, (row[:-2] for row in self.targets
                                                       if row[-1] == MISSED))

    def target(self, what: str, goal: str, runs: dict[str, Run],
               judge: Callable[[Run], Verdict | None], kernels: Sequence[str] = KERNELS) -> None:
        """A row of targets for each kernel. The judge returns None where it does not apply."""
        for kernel in kernels:
            if kernel not in runs:
                self.targets.append([what, kernel, goal or "–", "–", "–", "not measured"])
            elif verdict := judge(runs[kernel]):
                self.targets.append([what, kernel, verdict.goal or goal, verdict.figure,
                                     verdict.spread, "met" if verdict.met else MISSED])

    def fill(self, page: Path) -> str:
        def replace(found: re.Match[str]) -> str:
            if found[2] not in self.blocks:
                sys.exit(f"bench: {page} asks for the block '{found[2]}', which no report makes")
            return f"{found[1]}{self.blocks[found[2]]}\n{found[3]}"

        return BLOCK.sub(replace, page.read_text())


def describe_sources(results: Results) -> str:
    groups: dict[tuple[str, ...], list[str]] = {}
    for (_, section), run in results.runs.items():
        setup = run.setup
        groups.setdefault((run.date[:10] or "–", setup.get("module", "–"), setup["release"],
                           f"{setup['cores']} cores of {setup['cpu']}", setup["emulation"]),
                          []).append(section)
    return table(["date", "digest of the module", "kernel", "host", "emulation", "sections"],
                 [[*key, ", ".join(groups[key])] for key in sorted(groups, reverse=True)])


def write(results: Results, directory: Path) -> str:
    """Writes report.md and its plots, and returns the table of targets."""
    report = Report(results, directory)
    (directory / "report.md").write_text(report.fill(TEMPLATE))
    return report.blocks["targets"]


def publish(results: Results) -> None:
    """Only the plots that a page shows go to docs/plots."""
    with tempfile.TemporaryDirectory() as scratch:
        report = Report(results, Path(scratch))
        pages = {page: report.fill(page) for page in (TOP / "README.md", *TOP.glob("docs/*.md"))}
        PLOTS.mkdir(exist_ok=True)
        for page, text in pages.items():
            for name in PLOT_LINK.findall(text):
                if (report.plots / name).exists():
                    shutil.copyfile(report.plots / name, PLOTS / name)
            page.write_text(PLOT_LINK.sub(rf"]({os.path.relpath(PLOTS, page.parent)}/\1)", text))
