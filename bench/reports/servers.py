# SPDX-License-Identifier: GPL-2.0
"""SQLite, Redis and PostgreSQL."""

from harness.comparison import CPU, DONE, HELD, P50, P99, PEAK, compare, plot
from harness.report import Report
from harness.results import Results
from harness.section import MIB
from sections.servers import DATA_MIB, LIMITS

NAMES = {"sqlite": "SQLite", "redis": "Redis", "postgres": "PostgreSQL"}


def report(results: Results, out: Report) -> None:
    for section, name in NAMES.items():
        runs, limit = results.of(section), LIMITS[section].total // MIB
        out.blocks[section] = compare(runs, [P50, P99, HELD, PEAK, DONE, CPU])
        out.blocks[f"{section}-plot"] = plot(
            out.plots / f"{section}.png",
            f"{name} with {DATA_MIB} MiB of data, limited to {limit} MiB",
            runs, [P50, P99, HELD], limit)
