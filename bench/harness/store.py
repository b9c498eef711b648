# SPDX-License-Identifier: GPL-2.0
"""Where results are kept, and the stamp that says what they were measured on."""

import hashlib
import json
import os
from datetime import datetime, timezone
from pathlib import Path
from typing import Iterable

from .results import Results, Run
from .section import BUILD, TOP, Record

PUBLISHED = TOP / "bench/results"
FULL_RUNS = BUILD / "results"
# A directory for each version of the module, so that an experiment overwrites nothing.
QUICK_RUNS = BUILD / "quick"


def digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]


def module_digest() -> str:
    """Of the sources, since a commit's name changes with the docs and misses unsaved work."""
    sources = (path for directory in ("include", "kmod") for path in TOP.glob(f"{directory}/**/*")
               if path.suffix in (".c", ".h") and path.name != "features.h")
    return digest(path.read_text() for path in sorted(sources))


def stamp(module: str) -> Record:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    return {
        "cpu": cpuinfo.partition("model name")[2].splitlines()[0].strip("\t :"),
        "cores": str(os.cpu_count()),
        "date": datetime.now(timezone.utc).strftime("%Y-%m-%d %H:%M"),
        "module": module,
    }


def save(directory: Path, section: str, run: Run) -> None:
    path = directory / run.kernel / f"{section}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(line, separators=(",", ":")) + "\n"
                            for line in (run.setup, *run.records)))


def publish(directory: Path) -> None:
    """A published result stays if it is the later one."""
    for (_, section), run in Results(PUBLISHED, directory).runs.items():
        save(PUBLISHED, section, run)
