# SPDX-License-Identifier: GPL-2.0
"""A noisy tenant beside a quiet one."""

from harness.comparison import DONE, HELD, P99, PEAK, Column, compare
from harness.report import Report
from harness.results import Results

QUIET_P99 = Column("quiet_p99_ms", "quiet: p99, ms")
QUIET_REFAULTS = Column("quiet_refaults", "quiet: pages refaulted", ",.0f")
NOISY_P99 = P99._replace(heading="noisy: p99, ms")


def report(results: Results, out: Report) -> None:
    for section in "neighbour", "soft":
        out.blocks[section] = compare(results.of(section),
                                      [QUIET_P99, QUIET_REFAULTS, NOISY_P99, HELD, PEAK, DONE])
