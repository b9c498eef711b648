# SPDX-License-Identifier: GPL-2.0
"""Instructions to map and unmap a page, with and without the hooks."""

import json
import time
from typing import Iterator

from harness import module
from harness.section import Options, Record, Section
from harness.system import BIN, Cgroup, cpu_ns, data_file, kernel_threads

CHAINS, DEPTH = 500, 8
FILE_MIB = 32


def resting_cpu_pct() -> float:
    threads = kernel_threads("zpcap")
    start, spent = time.monotonic(), cpu_ns(threads)
    time.sleep(2)
    return round((cpu_ns(threads) - spent) / 1e7 / (time.monotonic() - start), 3)


def measure(_options: Options) -> Iterator[Record]:
    file = data_file("mapped", FILE_MIB)
    file.read_bytes()
    # Every setup runs in the same place, so the memory controller's share never changes.
    tree = Cgroup("tree")
    for chain in range(CHAINS):
        (tree.path / f"c{chain}{'/n' * (DEPTH - 1)}").mkdir(parents=True)
    leaf = Cgroup(f"tree/c0{'/n' * (DEPTH - 1)}")

    def cost(setup: str) -> Record:
        output, _ = leaf.spawn(BIN / "mapcost", file).communicate()
        return {"setup": setup, **json.loads(output)}

    # The page allocator's cost drifts within a boot, most at first.
    cost("warm-up")
    for hook in "kprobe", "ftrace":
        yield cost(f"{hook}, no module")
        with module.loaded(f"hook={hook}"):
            yield cost(f"{hook}, untracked")
            module.track(leaf.name, "max")
            yield cost(hook) | {"rest_pct": resting_cpu_pct()}
            for depth in range(DEPTH):
                module.track(f"{tree.name}/c*{'/n' * depth}", "max")
            yield cost(f"{hook}, many") | {"rest_pct": resting_cpu_pct()}


SECTIONS = [Section("hooks", "instructions to map and unmap a page", measure,
                    vm=("--threads", "icount"))]
