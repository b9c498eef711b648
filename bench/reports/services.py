# SPDX-License-Identifier: GPL-2.0
"""What each contender saves of five real services, and the stall that it costs them."""

import statistics
from functools import partial
from typing import NamedTuple

from harness.contenders import CONTENDERS, FIXED_AGES
from harness.report import Report, Verdict, table
from harness.results import Results, Run, number
from harness.section import MIB, Record
from harness.servers import KINDS
from sections.services import PEERS, SERVICE_KERNELS

# The default of auto_stall_budget.
BUDGET_PCT = 0.1


class Outcome(NamedTuple):
    before: Record
    minutes: list[Record]

    @classmethod
    def of(cls, run: Run, name: str) -> "Outcome":
        """A runtime grows and shrinks by itself, so what happens with no limit is taken off."""
        before, *minutes = run.where(contender=name)
        return cls(before, [
            minute | {key: minute[key] - alone[key] for key in ("saved_mib", "freed_mib")}
            for minute, alone in zip(minutes, run.where(contender="none")[1:])])

    @property
    def saved_mib(self) -> float:
        return float(self.minutes[-1]["saved_mib"])

    @property
    def saved_pct(self) -> float:
        return float(100 * self.saved_mib / self.before["held_mib"])

    def total(self, key: str) -> float:
        return float(sum(minute[key] for minute in self.minutes))

    def service_total(self, place: int, key: str) -> int:
        return sum(minute["services"][place][key] for minute in self.minutes)

    def stalls_ms(self) -> list[float]:
        """By service. A wait for swap is in both totals, so the larger counts."""
        return [max(self.service_total(place, key) for key in ("memory_us", "io_us")) / 1000
                for place in range(len(KINDS))]

    @property
    def worst_stall_pct(self) -> float:
        return max(self.stalls_ms()) / 10 / self.total("seconds")


def label(name: str) -> str:
    return f"**{CONTENDERS[name].label}**" if name == "auto" else CONTENDERS[name].label


def summary(run: Run, name: str, zram: bool) -> list[object]:
    outcome = Outcome.of(run, name)
    answered = [minute for minute in outcome.minutes if minute["requests"]]
    return [run.kernel, label(name), f"{outcome.before['held_mib']:.0f}",
            f"{outcome.saved_mib:z.0f}", f"{outcome.saved_pct:z.1f}",
            # The slow disk keeps its blocks in the guest's RAM.
            f"{outcome.minutes[-1]['freed_mib']:z.0f}" if zram else "–",
            number(sum(outcome.stalls_ms())), f"{outcome.worst_stall_pct:.3f}",
            *(f"{outcome.total(key):,.0f}" for key in ("major_faults", "refaults", "kernel_ms")),
            number(statistics.median(minute["p50_ms"] for minute in answered)),
            number(max(minute["p99_ms"] for minute in answered))]


def by_service(run: Run) -> list[list[object]]:
    auto = Outcome.of(run, "auto")
    rows: list[list[object]] = []
    for place, last in enumerate(auto.minutes[-1]["services"]):
        stat = last["zpcap"]
        rows.append([run.kernel, KINDS[last["kind"]].title,
                     f"{auto.before['services'][place]['held_mib']:.0f}", f"{last['held_mib']:.0f}",
                     f"{stat['saved_bytes'] / MIB:.0f}" if stat.get("saved_bytes") else "–",
                     stat["idle_limit_seconds"] or "–", number(auto.stalls_ms()[place]),
                     f"{auto.service_total(place, 'refaults'):,}", f"{stat['refault_pages']:,}"])
    return rows


def saves_enough(run: Run) -> Verdict:
    percent = Outcome.of(run, "auto").saved_pct
    return Verdict(f"{percent:.1f}", percent >= 30)


def keeps_budget(run: Run) -> Verdict:
    percent = Outcome.of(run, "auto").worst_stall_pct
    return Verdict(f"{percent:.3f}", percent <= BUDGET_PCT)


def near_best_age(run: Run) -> Verdict:
    ages = {name: Outcome.of(run, name) for name in FIXED_AGES}
    within = {name: age.saved_mib for name, age in ages.items()
              if age.worst_stall_pct <= BUDGET_PCT and age.saved_mib > 0}
    if not within:
        return Verdict("no fixed age saves within the budget", True)
    best = max(within, key=lambda name: within[name])
    percent = 100 * Outcome.of(run, "auto").saved_mib / within[best]
    return Verdict(f"{percent:.1f} (of {best.removeprefix('idle-')})", percent >= 90)


def saves_more(peer: str, run: Run) -> Verdict:
    ours, theirs = (Outcome.of(run, name).saved_mib for name in ("auto", peer))
    return Verdict(f"{ours:.0f}", ours > theirs, f"> {theirs:.0f}")


def stalls_no_more(peer: str, run: Run) -> Verdict:
    ours, theirs = (sum(Outcome.of(run, name).stalls_ms()) for name in ("auto", peer))
    return Verdict(number(ours), ours <= theirs, f"≤ {number(theirs)}")


def tables(section: str, runs: list[Run], out: Report) -> None:
    out.blocks[section] = table(
        ["kernel", "limit by", "MiB before", "MiB saved", "% saved", "MiB more available",
         "stall, ms", "worst service's stall, %", "major faults", "pages read back",
         "kernel threads' CPU, ms", "p50, ms", "worst minute's p99, ms"],
        [summary(run, name, section == "services") for run in runs for name in run.contenders()])
    minutes = sorted({record["minute"] for run in runs for record in run.records})[1:]
    out.blocks[f"{section}-minutes"] = table(
        ["kernel", "MiB saved at minute", *map(str, minutes)],
        [[run.kernel, label(name),
          *(f"{minute['saved_mib']:z.0f}" for minute in Outcome.of(run, name).minutes)]
         for run in runs for name in run.contenders()])
    out.blocks[f"{section}-auto"] = table(
        ["kernel", "under `auto`", "MiB before", "MiB after", "`saved_bytes`, MiB", "last age, s",
         "stall, ms", "pages read back", "`refault_pages`"],
        [row for run in runs for row in by_service(run)])


def report(results: Results, out: Report) -> None:
    zram, disk = results.of("services"), results.of("services-disk")
    target = partial(out.target, kernels=SERVICE_KERNELS)
    target("services: % of their memory that `auto` saves in ten minutes", "≥ 30", zram,
           saves_enough)
    target("services: `auto`'s saving, % of the best fixed age's within the stall budget", "≥ 90",
           zram, near_best_age)
    for peer in PEERS:
        against = f"against {CONTENDERS[peer].label}"
        target(f"services: MiB that `auto` saves, {against}", "", zram, partial(saves_more, peer))
        target(f"services: ms of stall under `auto`, {against}", "", zram,
               partial(stalls_no_more, peer))
    for swap, runs in ("zram", zram), ("slow disk", disk):
        target(f"services, {swap}: % of the time that `auto` stalls the worst hit",
               f"≤ {BUDGET_PCT}", runs, keeps_budget)
    tables("services", list(zram.values()), out)
    tables("services-disk", list(disk.values()), out)
