# SPDX-License-Identifier: GPL-2.0
"""How many real services fit in a guest under each contender, and at what price."""

from functools import partial
from itertools import takewhile

from harness.report import NOT_RUN, Report, Verdict, table
from harness.results import Results, Run, number
from sections.services import SERVICE_KERNELS

from .services import label


def total(run: Run, name: str, key: str) -> int:
    return sum(record[key] for record in run.where(contender=name))


def kills(run: Run, name: str) -> int:
    return int(run.where(contender=name)[-1]["killed"])


def usual_p99(run: Run) -> float:
    """The highest under the kernel alone, while it has not yet had to swap."""
    roomy = takewhile(lambda step: not step["zram_stored_mib"],
                      run.where(contender="none", window="serving"))
    return float(max(step["step_p99_ms"] for step in roomy))


def fitting(run: Run, name: str) -> int:
    """The services that had arrived before p99 first doubled, or one was killed."""
    most = 2 * usual_p99(run)
    return len(list(takewhile(
        lambda step: not step["killed"] and step["requests"] and step["step_p99_ms"] <= most,
        run.where(contender=name, window="serving"))))


def a_tenth(key: str, run: Run) -> Verdict:
    ours, alone = total(run, "auto", key), total(run, "none", key)
    return Verdict(number(ours / max(alone, 1)), ours <= alone / 10)


def no_kill(run: Run) -> Verdict:
    return Verdict(str(kills(run, "auto")), not kills(run, "auto"))


def fits_most(run: Run) -> Verdict:
    best = max(fitting(run, name) for name in run.contenders() if name != "auto")
    return Verdict(str(fitting(run, "auto")), fitting(run, "auto") > best, f"> {best}")


def summary(run: Run, name: str) -> list[object]:
    last = run.one(contender=name, window="last")
    return [run.kernel, label(name), f"{fitting(run, name)} of {last['count']}", kills(run, name),
            f"{total(run, name, 'major_faults'):,}", f"{total(run, name, 'refaults'):,}",
            number(total(run, name, "memory_us") / 1000), f"{total(run, name, 'kernel_ms'):,}",
            number(max(step.get("p99_ms", 0)
                       for step in run.where(contender=name, window="arrival"))),
            f"{last['available_mib']:.0f}"]


def headline(run: Run, name: str) -> list[object]:
    _, title, fit, killed, faults, _, stall, _, p99, _ = summary(run, name)
    return ["the kernel alone" if name == "none" else title, stall, p99, killed, faults, fit]


def steps(run: Run) -> str:
    names = run.contenders()
    return table(
        ["kernel", "services", "wanted, % of RAM", *(f"p99, ms: {label(name)}" for name in names)],
        [[run.kernel, row[0]["count"], f"{100 * row[0]['wanted_mib'] / row[0]['ram_mib']:.0f}",
          *(number(step["step_p99_ms"]) if step["requests"] else "–" for step in row)]
         for row in zip(*(run.where(contender=name, window="serving") for name in names))])


def report(results: Results, out: Report) -> None:
    runs = results.of("density")
    target = partial(out.target, runs=runs, kernels=SERVICE_KERNELS)
    for what, key in ("major faults", "major_faults"), ("stall time", "memory_us"):
        target(f"density: {what} under `auto`, against the kernel alone", "≤ 0.1",
               judge=partial(a_tenth, key))
    target("density: services killed under `auto`", "0", judge=no_kill)
    target("density: services that fit under `auto` before p99 doubles, against the best peer", "",
           judge=fits_most)
    out.blocks["density"] = table(
        ["kernel", "limit by", "services that fit", "killed", "major faults", "pages read back",
         "stall, ms", "kernel threads' CPU, ms", "worst p99 during an arrival, ms",
         "MiB available at the end"],
        [summary(run, name) for run in runs.values() for name in run.contenders()])
    out.blocks["density-headline"] = table(
        ["reclaim by", "stalled on memory, ms", "worst p99 while one starts, ms", "killed",
         "major faults", "fit before p99 doubles"],
        [headline(run, name) for run in runs.values() for name in run.contenders()])
    out.blocks["density-steps"] = "\n\n".join(map(steps, runs.values())) or NOT_RUN
