# SPDX-License-Identifier: GPL-2.0
"""How long each call of a kernel function takes."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Callable

from .system import read, write

TRACING = Path("/sys/kernel/tracing")
BUFFER_KIB = 8192


def durations_ns(function: str, during: Callable[[], object]) -> list[int]:
    """Each includes the interrupts that fell within it, and part of the tracer's own work."""
    with ExitStack() as undo:
        write(TRACING / "buffer_size_kb", BUFFER_KIB)
        undo.callback(write, TRACING / "buffer_size_kb", 4)
        (TRACING / "set_ftrace_filter").write_text(function)
        undo.callback((TRACING / "set_ftrace_filter").write_text, "")
        write(TRACING / "current_tracer", "function_graph")
        undo.callback(write, TRACING / "current_tracer", "nop")
        during()
        if "\noverrun: 0\n" not in read(TRACING / "per_cpu/cpu0/stats"):
            raise RuntimeError(f"the calls of {function} did not fit in the trace's buffer")
        micros = re.findall(r"([\d.]+) us +\|", (TRACING / "trace").read_text())
    if not micros:
        raise RuntimeError(f"{function} was never called")
    return [round(float(each) * 1000) for each in micros]
