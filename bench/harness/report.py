# SPDX-License-Identifier: GPL-2.0
"""
Turns results into Markdown. Each reports/NAME.py has report(results, out), which
adds targets, and blocks by name. Publishing replaces the text between
"<!-- bench:BLOCK -->" and "<!-- /bench -->" in README.md and docs/.
"""

import importlib
import re
from pathlib import Path
from typing import Callable, Iterable, NamedTuple, Sequence

from sections import MODULES

from .results import Results, Run
from .section import KERNELS, TOP

NOT_RUN = "Not measured."


class Verdict(NamedTuple):
    figure: str
    met: bool

    def __str__(self) -> str:
        return f"{self.figure}: {'met' if self.met else '**missed**'}"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |"
             for row in (heading, ["---"] * len(heading), *rows)]
    return "\n".join(lines) if len(lines) > 2 else NOT_RUN


class Report:
    def __init__(self, results: Results, directory: Path) -> None:
        self.plots = directory / "plots"
        self.plots.mkdir(exist_ok=True)
        self.targets: list[list[str]] = []
        self.blocks: dict[str, str] = {"targets": "", "machine": describe_machines(results)}
        for module in MODULES:
            importlib.import_module(f"reports.{module}").report(results, self)
        self.blocks["targets"] = table(["what", "target", *KERNELS], self.targets)

    def target(self, what: str, goal: str, runs: dict[str, Run],
               judge: Callable[[Run], Verdict | None]) -> None:
        """A row of the table of targets. The judge returns None where the row does not apply."""
        self.targets.append([what, goal, *(str(judge(runs[kernel]) or "–") if kernel in runs
                                           else "not measured" for kernel in KERNELS)])


def describe_machines(results: Results) -> str:
    setups = [run.setup for run in results.runs.values()]
    if not setups:
        return NOT_RUN
    hosts = sorted({f"{setup['cores']} cores of {setup['cpu']}" for setup in setups})
    releases = sorted({setup["release"] for setup in setups})
    kvm = any(setup["emulation"] == "kvm" for setup in setups)
    return (f"Host: {' and '.join(hosts)}, with {'KVM' if kvm else 'QEMU emulating the CPU'}.\n"
            f"Guests: Debian's {' and '.join(releases)}.")


def write(results: Path, directory: Path) -> str:
    """Writes report.md and its plots, and returns the table of targets."""
    report = Report(Results(results), directory)
    (directory / "report.md").write_text("# zpcap benchmark\n" + "".join(
        f"\n## {name}\n\n{text}\n" for name, text in report.blocks.items()))
    return report.blocks["targets"]


def publish(results: Path) -> None:
    blocks = Report(Results(results), TOP / "docs").blocks
    for page in TOP / "README.md", *(TOP / "docs").glob("*.md"):
        if page.exists():
            page.write_text(re.sub(r"(<!-- bench:(\S+) -->\n).*?(<!-- /bench -->)",
                                   lambda found: f"{found[1]}{blocks[found[2]]}\n{found[3]}",
                                   page.read_text(), flags=re.DOTALL))
