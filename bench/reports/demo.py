# SPDX-License-Identifier: GPL-2.0
"""The README's first table, and its plot."""

from pathlib import Path

from matplotlib import ticker
from matplotlib.figure import Figure as Canvas

from harness.comparison import BLUE, RED
from harness.report import NOT_RUN, Report, table
from harness.results import Results, Run

KERNEL = "6.12"  # as `make demo` has it
LABELS = {"auto": "zpcapctl set --idle-max auto", "high": "memory.high"}
COLOURS = {"auto": BLUE, "high": RED}
PANELS = ("Memory held, MiB", "Pages read back, in all")


def summary(run: Run) -> str:
    return table(
        ["limit", "size given", "held before", "held after", "pages read back"],
        [[f"`{LABELS[record['contender']]}`",
          f"{record['limit_mib']:.0f} MiB" if "limit_mib" in record else "none",
          f"{record['before_mib']:.0f} MiB", f"{record['held_mib']:.0f} MiB",
          f"{record['refaults']:,}"] for record in run.records])


def plot(path: Path, run: Run) -> str:
    canvas = Canvas(figsize=(8, 4.4), layout="constrained")
    panels = canvas.subplots(len(PANELS), sharex=True)
    high = run.one(contender="high")
    labels = {"auto": "zpcap, with --idle-max auto and no size",
              "high": f"the kernel, with memory.high set to {high['limit_mib']:.0f} MiB"
                      f" at {high['limit_second']:.0f} s"}
    for column, (axes, title) in enumerate(zip(panels, PANELS), 1):
        for record in run.records:
            name, series = record["contender"], record["series"]
            # The two lines often coincide, so the upper one is dashed.
            axes.plot([sample[0] for sample in series], [sample[column] for sample in series],
                      "-" if name == "auto" else "--", color=COLOURS[name], label=labels[name],
                      linewidth=2.4 if name == "auto" else 1.6, clip_on=False, zorder=3)
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
        axes.set_xlim(0, high["series"][-1][0])
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.grid(axis="y", color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    panels[1].legend(loc="upper left", edgecolor="white", framealpha=1)
    panels[1].set_xlabel(f"seconds, in an emulated guest with Linux {run.kernel}")
    canvas.savefig(path, dpi=110, metadata={"Software": None})
    return ("![Memory held and pages read back over time, with zpcap and with memory.high]"
            f"(plots/{path.name})")


def report(results: Results, out: Report) -> None:
    run = results.of("demo").get(KERNEL)
    out.blocks["demo"] = summary(run) if run else NOT_RUN
    out.blocks["demo-plot"] = plot(out.plots / "demo.png", run) if run else NOT_RUN
