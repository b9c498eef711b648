# SPDX-License-Identifier: GPL-2.0
"""The README's table against the kernel's limits, and its longer form in docs/performance.md."""

from harness import scores
from harness.report import NOT_RUN, Report, table
from harness.results import Results, Run
from harness.scores import HEADLINE, Score
from harness.section import ALL_KERNELS
from sections.warm import LOADS

WORST_WARM = f"A warm set among cold pages, worst of {len(LOADS)} cases"
# What `make bench-quick` measures.
QUICK = ("demo", *HEADLINE)


def kernels(results: Results) -> dict[str, str]:
    """Those with results, and the title of each."""
    def title(run: Run) -> str:
        series = ".".join(run.setup["release"].split(".")[:2])
        return f"Linux {series}" + " (Debian 13)" * (run.kernel == "trixie")

    return {kernel: title(run) for kernel in ALL_KERNELS for section in HEADLINE
            if (run := results.runs.get((kernel, section)))}


def worst(found: list[Score]) -> Score:
    return max(found, key=lambda score: score.ratio)


def summary(results: Results) -> str:
    columns = kernels(results)
    rows: dict[str, dict[str, str]] = {}
    for section in HEADLINE:
        for kernel in columns:
            found = scores.of_kernel(results, kernel, section)
            if found and section == "warm":
                found = [worst(found)._replace(title=WORST_WARM)]
            for score in found:
                rows.setdefault(score.title, {})[kernel] = score.ratio_text()
    return table(["load", *columns.values()],
                 [[title, *(cells.get(kernel, "–") for kernel in columns)]
                  for title, cells in rows.items()])


def details(results: Results, kernel: str) -> str:
    """Of the warm set's cases, it has the worst and each that misses."""
    rows = []
    for section in HEADLINE:
        found = scores.of_kernel(results, kernel, section)
        rows += [[score.title, f"{score.ours['refaults']:,}", f"{score.best['refaults']:,}",
                  score.ratio_text(), score.target, f"{score.ours['held_mib']:.1f}",
                  f"{score.best['held_mib']:.1f}", score.outcome] for score in found
                 if section != "warm" or score is worst(found) or score.outcome != "met"]
    return table([kernels(results)[kernel], "pages, zpcap", "pages, peer", "ratio", "target",
                  "MiB, zpcap", "MiB, peer", "result"], rows)


def describe(runs: list[Run]) -> str:
    if not runs:
        return NOT_RUN
    hosts = sorted({f"{run.setup['cores']} cores of {run.setup['cpu']}" for run in runs})
    releases = sorted({run.setup["release"] for run in runs})
    mixed = len({run.setup.get("module") for run in runs}) > 1
    return (f"These results were measured {dates(runs)}, on {' and '.join(hosts)}, with the "
            f"kernels {', '.join(releases)}."
            + " **They come from more than one version of the module.**" * mixed)


def dates(runs: list[Run]) -> str:
    days = sorted(run.date[:10] for run in runs)
    return f"on {days[0]}" if days[0] == days[-1] else f"between {days[0]} and {days[-1]}"


def describe_others(quick: list[Run], others: list[Run]) -> str:
    if not others:
        return NOT_RUN
    modules = {run.setup.get("module") for run in quick}
    older = [run for run in others if run.setup.get("module") not in modules - {None}]
    if not older:
        return f"The figures below were measured {dates(others)}, with the same module."
    return (f"**{'The' if len(older) == len(others) else 'Some of the'} figures below were measured"
            f" {dates(older)}, with another version of the module's reclaim code,"
            " and may have changed.**")


def report(results: Results, out: Report) -> None:
    quick = [run for (_, section), run in results.runs.items() if section in QUICK]
    others = [run for (_, section), run in results.runs.items() if section not in QUICK]
    out.blocks["headline"] = summary(results)
    out.blocks["details"] = "\n\n".join(details(results, kernel)
                                        for kernel in kernels(results)) or NOT_RUN
    out.blocks["measured"] = describe(quick)
    out.blocks["others-measured"] = describe_others(quick, others)
