# SPDX-License-Identifier: GPL-2.0
"""What the total limit holds, and the stalls that it saves."""

from functools import partial

from harness.report import Report, Verdict, table
from harness.results import Results, Run
from sections.total import CACHE_MIB, KINDS, SERVERS

LABELS = {"none": "`memory.max` alone", "high": "`memory.high` at 80%",
          "total": "**`total-max = 80%`**"}


def outcome(run: Run, kind: str, contender: str) -> str:
    record = run.one(kind=kind, contender=contender)
    state = "" if record["state"] == "ok" else f", `{record['state']}`"
    return f"{record['held_mib']:.0f}{state}"


def held(run: Run) -> Verdict:
    """Kernel memory cannot go, and nor can zswap on a kernel that has no way to write it back."""
    excused = {"tables": "stuck:kernel"} | ({"zswap": "stuck:zswap"} if run.kernel == "6.1" else {})
    most = max(record["held_mib"] / KINDS[record["kind"]].limit_mib
               for record in run.where(contender="total")
               if record["state"] != excused.get(record["kind"]))
    return Verdict(f"{most:.2f}", most <= 1.05)


def stuck_cpu(run: Run) -> Verdict:
    percent = run.one(kind="tables", contender="total")["cpu_pct"]
    return Verdict(f"{percent:.2f}", percent <= 1)


def stuck_heap(run: Run) -> Verdict:
    left = run.one(kind="tables", contender="total")["anon_mib"]
    return Verdict(f"{left:.0f}", left >= 8)


def peak(run: Run) -> Verdict:
    figure = run.need("zpcap", "peak_mib")
    return Verdict.of(figure, ".0f", figure.median <= 1.25 * CACHE_MIB)


def against(key: str, peer: str, most: float, server: str, run: Run) -> Verdict:
    ours, theirs = (run.one(server=server, contender=name)[key] for name in ("total", peer))
    return Verdict(f"{ours:,}", ours <= most * theirs, f"≤ {most * theirs:,.0f}")


def report(results: Results, out: Report) -> None:
    charges, backups = results.of("charges"), results.of("backup")
    out.target("`memory.current` over the total limit: the highest of each kind of charge",
               "≤ 1.05", charges, held)
    out.target("`stuck:kernel`: zpcap's % of a CPU", "≤ 1", charges, stuck_cpu)
    out.target("`stuck:kernel`: MiB of heap left in memory", "≥ 8", charges, stuck_heap)
    out.target(f"peak MiB of `tar` under `--cache-max {CACHE_MIB}M`", f"≤ {1.25 * CACHE_MIB:.0f}",
               backups, peak)
    for server in SERVERS:
        out.target(f"{server} beside a backup: stalls, at most a tenth of `memory.max`'s", "",
                   backups, partial(against, "stalls", "none", 0.1, server))
        out.target(f"{server} beside a backup: refaults, at most `memory.high`'s", "",
                   backups, partial(against, "refaults", "high", 1, server))

    out.blocks["charges"] = table(
        ["charge", "limit", *(f"{kernel}: {limit}" for kernel in charges
                              for limit in ("cap", "**total-max**"))],
        [[kind.title, kind.limit_mib, *(outcome(run, name, contender) for run in charges.values()
                                        for contender in ("zpcap", "total"))]
         for name, kind in KINDS.items() if charges])
    out.blocks["backup"] = table(
        ["server", "kernel", "limit by", "stalls", "pages refaulted", "backup, MiB/s"],
        [[server, kernel, LABELS[record["contender"]], f"{record['stalls']:,}",
          f"{record['refaults']:,}", f"{record['backup_mib_s']:.0f}"]
         for server in SERVERS for kernel, run in backups.items()
         for record in run.where(server=server)])
