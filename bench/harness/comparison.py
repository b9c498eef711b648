# SPDX-License-Identifier: GPL-2.0
"""Tables and plots that set the contenders side by side."""

from pathlib import Path
from typing import Iterator, NamedTuple, Sequence

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from .contenders import CONTENDERS
from .report import NOT_RUN, table
from .results import Run, number

OURS = ("zpcap", "pressure")
BLUE, GREY, RED = "#1565c0", "#a7b0b7", "#c62828"


class Column(NamedTuple):
    key: str
    heading: str
    form: str = ""


P50, P99 = Column("p50_ms", "p50, ms"), Column("p99_ms", "p99, ms")
HELD = Column("held_mib", "mean held, MiB", ".0f")
PEAK = Column("peak_mib", "peak, MiB", ".0f")
DONE = Column("done_pct", "work done, %", ".0f")
CPU = Column("cpu_pct", "background CPU, %", ".1f")


def rows(run: Run, columns: Sequence[Column]) -> Iterator[list[str]]:
    for name in run.contenders():
        label = CONTENDERS[name].label
        if killed := run.where(contender=name, killed=True):
            label += f" (killed in {len(killed)} of {len(run.where(contender=name))} runs)"
        figures = [(run.figure(name, column.key), column.form) for column in columns]
        yield [f"**{label}**" if name in OURS else label, str(len(run.where(contender=name))),
               *(figure.text(form) if figure else "–" for figure, form in figures)]


def compare(runs: dict[str, Run], columns: Sequence[Column]) -> str:
    return table(["kernel", "limit by", "runs", *(column.heading for column in columns)],
                 [[kernel, *row] for kernel, run in runs.items() for row in rows(run, columns)])


def rivals(run: Run, ours: str) -> list[str]:
    """The peers that did all the work, and held no more than 15% more memory."""
    most = 1.15 * run.need(ours, HELD.key).median
    return [name for name in run.contenders()
            if name not in (*OURS, "none") and not run.where(contender=name, killed=True)
            and run.need(name, HELD.key).median <= most and run.need(name, DONE.key).median >= 99]


def bars(axes: Axes, run: Run, column: Column) -> None:
    names = run.contenders()
    figures = [run.figure(name, column.key) for name in names]
    for place, (name, figure) in enumerate(zip(names, figures)):
        if figure:
            axes.barh(place, figure.median, 0.66, color=BLUE if name in OURS else GREY)
            axes.plot([figure.low, figure.high], [place, place], color="black", linewidth=0.9)
        axes.annotate(number(figure.median) if figure else "killed",
                      (figure.high if figure else 0, place), (4, 0), textcoords="offset points",
                      va="center", fontsize=9, fontweight="bold" if name in OURS else "normal")
    axes.set_yticks(range(len(names)), [CONTENDERS[name].label for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_xlim(0, 1.2 * max([1, *(figure.high for figure in figures if figure)]))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4))
    axes.tick_params(left=False, labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)


def plot(path: Path, title: str, runs: dict[str, Run], columns: Sequence[Column],
         limit_mib: float) -> str:
    """A row of bar charts for each kernel. Returns the Markdown that shows it."""
    if not runs:
        return NOT_RUN
    canvas = Canvas(figsize=(1.4 + 2.7 * len(columns), 0.9 + 1.9 * len(runs)), layout="constrained")
    grid = canvas.subplots(len(runs), len(columns), sharey="row", squeeze=False)
    for row, (kernel, run) in zip(grid, runs.items()):
        for axes, column in zip(row, columns):
            bars(axes, run, column)
            if column is HELD:
                axes.axvline(limit_mib, color=RED, linestyle="--", linewidth=0.9)
        row[0].set_ylabel(f"Linux {kernel}", fontweight="bold")
    for axes, column in zip(grid[0], columns):
        axes.set_title(column.heading, fontsize=10, loc="left")
    canvas.suptitle(title, fontweight="bold", fontsize=11)
    emulated = any(run.setup["emulation"] != "kvm" for run in runs.values())
    key = "Less is better. Bars: medians. Lines: lowest to highest run. Dashes: the limit."
    canvas.supxlabel(key + " Emulated CPUs." * emulated, fontsize=8, color="dimgrey")
    canvas.savefig(path, dpi=110, metadata={"Software": None})
    return f"![{title}](plots/{path.name})"
