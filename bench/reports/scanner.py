# SPDX-License-Identifier: GPL-2.0
"""The scanner's and the audit's costs, zpcap's memory, and estimates for large hosts."""

from functools import partial
from typing import NamedTuple

from harness.report import Report, Verdict, table
from harness.results import Results, Run, number
from harness.section import MIB, PAGE, Record

KINDS = {"file": "clean file", "anon": "anonymous, swap disk"}
GIB = 1 << 30
HOSTS = {"128 GiB": 128 * GIB, "2 TiB": 2048 * GIB}
# The module's defaults: scan_cpu_pct, audit_cpu_pct, the audit's share when nothing is in doubt,
# and how many scanners it starts.
SCAN_SHARE, AUDIT_SHARE, BACKGROUND_SHARE = 0.8, 0.25, 0.001
BYTES_PER_SCANNER, MOST_SCANNERS = 64 * GIB, 16
ASSUMED_INSTRUCTIONS_A_SECOND = 1e9


class Costs(NamedTuple):
    """Instructions, but for the first."""

    table_bytes: float
    hands: float
    free: float
    audit_frame: float
    audit_page: float


def per_page(run: Run, kind: str, contender: str = "zpcap") -> int:
    cost: int = run.one(what=kind, contender=contender)["per_page"]
    return cost


def against_reclaim(kind: str, run: Run) -> Verdict:
    ratio = per_page(run, kind) / per_page(run, kind, "loop")
    return Verdict(f"{ratio:.2f}", ratio <= 1.5)


def against_small(kind: str, small: dict[str, Run], run: Run) -> Verdict:
    ratio = per_page(run, kind) / per_page(small[run.kernel], kind)
    return Verdict(f"{ratio:.2f}", ratio <= 1.1)


def own_bytes(memory: Record) -> int:
    return int(max(memory["kernel_bytes"], memory["table_bytes"]))


def footprint(run: Run) -> Verdict:
    memory = run.one(what="memory")
    percent = 100 * own_bytes(memory) / memory["ram_bytes"]
    return Verdict(f"{percent:.3f}", percent <= 0.25)


def costs(small: Run, large: Run) -> Costs:
    """What grows with memory is told from what does not by the two guests' difference."""
    def growth(what: str, key: str) -> float:
        return float(large.one(what=what)[key] - small.one(what=what)[key])

    frames = growth("audit", "frames")
    return Costs(growth("memory", "kernel_bytes") / frames, small.one(what="hands")["per_page"],
                 per_page(small, "anon"), growth("audit", "empty") / frames,
                 small.one(what="audit")["per_page"])


def duration(instructions: float, cpus: float) -> str:
    seconds = instructions / ASSUMED_INSTRUCTIONS_A_SECOND / cpus
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:.2g} {unit}" if seconds < 10 * size else \
                f"{seconds / size:.0f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def estimates(cost: Costs, ram: int) -> dict[str, str]:
    frames = ram // PAGE
    scanners = min(MOST_SCANNERS, ram // BYTES_PER_SCANNER)
    scan_cpus = scanners * SCAN_SHARE
    audit = frames * (cost.audit_frame + cost.audit_page / 2)
    return {
        "zpcap's memory": f"{frames * cost.table_bytes / MIB:,.0f} MiB",
        "scanners": str(scanners),
        "a pass over an 8 GiB cgroup": duration(8 * GIB / PAGE * cost.hands, scan_cpus),
        "a pass with half of RAM over its caps": duration(frames / 2 * cost.hands, scan_cpus),
        "swapping 1 GiB out, CPU time alone": duration(GIB / PAGE * cost.free, scan_cpus),
        "a full audit (`syncing`), half of RAM mapped": duration(audit, AUDIT_SHARE),
        "the background audit's period, half of RAM mapped": duration(audit, BACKGROUND_SHARE),
    }


def add_estimates(measured: dict[str, Costs], out: Report) -> None:
    out.blocks["costs"] = table(["measured", *measured], [
        [what, *(number(cost[field]) for cost in measured.values())] for field, what in enumerate((
            "bytes for each frame of RAM",
            "instructions for both hands to pass a page in use",
            "instructions to find, swap out and free a page",
            "instructions to audit an unmapped frame",
            "further instructions to audit a mapped page")) if measured])
    columns = [estimates(Costs._make(map(max, zip(*measured.values()))), ram)
               for ram in HOSTS.values() if measured]
    out.blocks["estimates"] = table(["estimate", *HOSTS], [
        [what, *(column[what] for column in columns)] for what in (columns[0] if columns else ())])


def report(results: Results, out: Report) -> None:
    small, large = results.of("scanner"), results.of("large")
    both = {kernel: run for kernel, run in large.items() if kernel in small}

    for kind, name in KINDS.items():
        what = f"instructions for each page freed ({name})"
        out.target(f"{what}, against `memory.reclaim`", "≤ 1.5", small,
                   partial(against_reclaim, kind))
        out.target(f"{what}, on 10 GiB against 1 GiB", "≤ 1.1", both,
                   partial(against_small, kind, small))
    out.target("zpcap's memory, % of RAM, on 1 GiB", "≤ 0.25", small, footprint)
    out.target("zpcap's memory, % of RAM, on 10 GiB", "≤ 0.25", large, footprint)
    out.blocks["scanner"] = table(
        ["kernel", "pages", "`memory.reclaim`", "zpcap", "zpcap on 10 GiB"],
        [[kernel, name, f"{per_page(run, kind, 'loop'):,}", f"{per_page(run, kind):,}",
          f"{per_page(large[kernel], kind):,}" if kernel in large else "–"]
         for kernel, run in small.items()
         for kind, name in KINDS.items()])
    add_estimates({kernel: costs(small[kernel], run) for kernel, run in both.items()}, out)
