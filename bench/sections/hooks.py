# SPDX-License-Identifier: GPL-2.0
"""Instructions to map and unmap a page, with and without the hooks."""

import json
import os
import time
from pathlib import Path
from typing import Iterator

from harness import module
from harness.section import KERNELS, Options, Record, Section
from harness.system import BIN, Cgroup, cpu_ns, data_file, kernel_threads, run, wait_for
from harness.trial import Load

CHAINS, DEPTH = 500, 8
FILE_MIB = 32
# The functions that a small page passes.
PROBED = "folio_add_new_anon_rmap,folio_add_file_rmap_ptes,folio_remove_rmap_ptes"
PROBED_ON_6_1 = "page_add_new_anon_rmap,page_add_file_rmap,page_remove_rmap"


def resting_cpu_pct() -> float:
    threads = kernel_threads("zpcap")
    time.sleep(5)
    start, spent = time.monotonic(), cpu_ns(threads)
    time.sleep(2)
    return round((cpu_ns(threads) - spent) / 1e7 / (time.monotonic() - start), 3)


def evict_from(cgroup: Cgroup) -> None:
    load = Load(cgroup, BIN / "charge", "heap", 2)
    module.track(cgroup.name, "1M")
    wait_for(lambda: module.stat(cgroup)["reclaimed_bytes"], "an eviction", interval=0.5)
    module.track(cgroup.name, "max")
    load.process.kill()
    load.process.wait()


def measure(options: Options) -> Iterator[Record]:
    file = data_file("mapped", FILE_MIB)
    file.read_bytes()
    # Every setup runs in the same place, so the memory controller's share never changes.
    tree, other = Cgroup("tree"), Cgroup("other")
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
        if hook == "kprobe":
            run("insmod", Path(os.environ["ZPCAP_KO"]).parent / "meddler/meddler.ko",
                f"probe={PROBED_ON_6_1 if options.kernel == '6.1' else PROBED}")
            yield cost("empty probes")
            run("rmmod", "meddler")
        with module.loaded(f"hook={hook}"):
            yield cost(f"{hook}, untracked")
            module.track(other.name, "max")
            yield cost(f"{hook}, outside")
            module.track(other.name, "--cache-max", "1G")
            yield cost(f"{hook}, outside a cache limit")
            module.track(leaf.name, "max")
            run("zpcapctl", "unset", other.name)
            time.sleep(2)
            yield cost(hook) | {"rest_pct": resting_cpu_pct()}
            for depth in range(DEPTH):
                module.track(f"{tree.name}/c*{'/n' * depth}", "max")
            yield cost(f"{hook}, many") | {"rest_pct": resting_cpu_pct()}
            evict_from(leaf)
            yield cost(f"{hook}, evicted")


SECTIONS = [Section("hooks", "instructions to map and unmap a page", measure,
                    vm=("--threads", "icount"), kernels=(*KERNELS, "arm64"))]
