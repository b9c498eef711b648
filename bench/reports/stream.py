# SPDX-License-Identifier: GPL-2.0
"""The streaming server: latency, the hot set, and keeping up."""

from functools import partial

from harness.comparison import CPU, DONE, HELD, P50, P99, PEAK, Column, compare, plot, rivals
from harness.contenders import CONTENDERS
from harness.report import Report, Verdict
from harness.results import Results, Run
from sections.stream import COLD_MIB, HOT_MIB, LIMIT_MIB

HOT = Column("hot_pct", "hot set kept, %", ".1f")
REFAULTS = Column("refaults", "hot pages refaulted", ",.0f")
WATCH_PCT = 1
KINDS = {"anon": "anonymous, swap disk", "zram": "anonymous, zram", "file": "file"}


def p99_against(peer: str, most: float, run: Run) -> Verdict | None:
    if peer not in run.contenders():
        return None
    ratio = run.need("zpcap", P99.key).over(run.need(peer, P99.key))
    return Verdict.of(ratio, ".2f", ratio.median <= most)


def hot_set_kept(run: Run) -> Verdict:
    kept = run.need("zpcap", HOT.key)
    return Verdict.of(kept, ".2f", kept.median >= 99.5)


def refaults(run: Run) -> Verdict:
    ours = run.need("zpcap", REFAULTS.key).median
    peers = [run.need(name, REFAULTS.key).median for name in rivals(run, "zpcap")]
    if not peers:
        return Verdict(f"{ours:,.0f}", True, "none, as no peer kept up")
    return Verdict(f"{ours:,.0f}", ours <= min(peers), f"≤ {min(peers):,.0f}")


def keeps_up(run: Run) -> Verdict:
    held = run.need("zpcap", HELD.key)
    return Verdict.of(held, ".0f", abs(held.median / LIMIT_MIB - 1) <= 0.15)


def work_done(run: Run) -> Verdict:
    done = run.need("zpcap", DONE.key)
    return Verdict.of(done, ".0f", done.low == 100)


def cpu(most: float, run: Run) -> Verdict:
    used = run.need("zpcap", CPU.key)
    return Verdict.of(used, ".2f", used.median <= most)


def add_targets(results: Results, out: Report) -> None:
    for section, kind in KINDS.items():
        # One run is too few to judge by.
        runs = {kernel: run for kernel, run in results.of(section).items()
                if len(run.where(contender="zpcap")) >= 3}
        peers = {"high": 0.5, "none": 1.3} if section == "file" else \
            {"high": 0.2, "loop": 1, "damos": 1}
        for peer, most in peers.items():
            out.target(f"{kind}: a streaming server's p99 request time, against "
                       f"{CONTENDERS[peer].label}", f"≤ {most}", runs,
                       partial(p99_against, peer, most))
        out.target(f"{kind}: hot set kept, %", "≥ 99.5", runs, hot_set_kept)
        out.target(f"{kind}: refaults, at most the best peer's", "", runs, refaults)
        out.target(f"{kind}: mean MiB held", f"{LIMIT_MIB} ± 15%", runs, keeps_up)
    out.target("no swap: work done, %", "100", results.of("noswap"), work_done)
    for what, section, most in ("no swap", "noswap", 2), ("a server under its cap", "rest", 0.5):
        out.target(f"{what}: zpcap's % of a CPU", f"≤ {most + WATCH_PCT}",
                   results.of(section), partial(cpu, most + WATCH_PCT))


def report(results: Results, out: Report) -> None:
    add_targets(results, out)
    for section in *KINDS, "noswap":
        out.blocks[section] = compare(results.of(section),
                                      [P50, P99, HELD, PEAK, HOT, REFAULTS, DONE, CPU])
    out.blocks["anon-plot"] = plot(
        out.plots / "anon.png",
        f"A server with {HOT_MIB} MiB hot streams through {COLD_MIB} MiB,"
        f" limited to {LIMIT_MIB} MiB ({KINDS['anon']})", results.of("anon"),
        [P99._replace(heading="p99 request time, ms"), HELD, REFAULTS], LIMIT_MIB)
