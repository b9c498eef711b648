# SPDX-License-Identifier: GPL-2.0
"""Builds what a guest needs, and runs sections in one."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Callable, Sequence

from sections import MODULES

from . import peers, store
from .results import Run
from .section import BUILD, TOP, Options, Section

SECTIONS: dict[str, tuple[str, Section]] = {
    section.name: (f"sections.{module}", section)
    for module in MODULES for section in importlib.import_module(f"sections.{module}").SECTIONS
}


def say(text: str) -> None:
    print("==>", text, file=sys.stderr, flush=True)


def build(kernels: Sequence[str], names: Sequence[str]) -> str:
    """Returns the digest of the module that was built."""
    say("building")
    module = store.module_digest()
    commands: list[list[Path | str]] = [
        [TOP / "scripts/need", "libsqlite3-dev", "libhiredis-dev"],
        ["make", "-s", "-C", TOP / "bench"],
        ["make", "-s", "-C", TOP, "tools"],
    ]
    commands += ([TOP / script, kernel] for kernel in kernels
                 for script in ("scripts/build-module", "tests/module/compile"))
    if "arm64" in kernels:
        commands.append([TOP / "scripts/cross-build", "tools/zpcapctl", "bench"])
    try:
        for command in commands:
            subprocess.run(command, check=True)
        for prepare in dict.fromkeys(SECTIONS[name][1].prepare for name in names):
            prepare()
    except subprocess.CalledProcessError as error:
        sys.exit(f"bench: the build failed, in: {' '.join(map(str, error.cmd))}")
    return module


def release(kernel: str) -> str:
    """As uname has it in the guest."""
    directory = subprocess.run(["bash", "-c", '. scripts/common.sh && echo "$CACHE"'], cwd=TOP,
                               check=True, text=True, stdout=subprocess.PIPE).stdout.strip()
    return Path(directory, f"linux-{kernel}/release").read_text().strip()


def group(names: Sequence[str]) -> list[list[str]]:
    """Into those that can share a boot."""
    groups: dict[object, list[str]] = {}
    for name in names:
        section = SECTIONS[name][1]
        groups.setdefault(name if section.own_boot else section.vm, []).append(name)
    return list(groups.values())


def boot(names: Sequence[str], options: Options, module: str, parameters: str,
         keep: Callable[[str, Run], None]) -> list[str]:
    """
    Runs sections that want the same guest, and returns what failed. Those that finish
    are passed to keep(), even after an interrupt.
    """
    kernel = options.kernel
    out = BUILD / "runs" / kernel / names[0]
    shutil.rmtree(out, ignore_errors=True)
    loads = {name: {"load": peers.load_digest(name)} for name in names if name in peers.LOADS}
    timeout = sum(600 + 150 * options.runs + SECTIONS[name][1].extra_seconds for name in names)
    say(f"booting {kernel} for: {' '.join(names)}")
    try:
        status = subprocess.run(
            [TOP / "tests/vm/run", "--kernel", kernel, "--out", out, *SECTIONS[names[0]][1].vm,
             "--timeout", str(timeout), "--",
             "env", f"PYTHONPATH={TOP}/bench", f"ZPCAP_PARAMS={parameters}",
             "/usr/bin/python3", "-S", "-m", "harness.guest", json.dumps(options._asdict()),
             *(f"{SECTIONS[name][0]}:{name}" for name in names)], check=False).returncode
    finally:
        for path in out.glob("*.jsonl"):
            run = Run.read(kernel, path)
            keep(path.stem, run._replace(
                setup=store.stamp(module) | run.setup | loads.get(path.stem, {})))
    failed = [f"{name} on {kernel}" for name in names if not (out / f"{name}.jsonl").exists()]
    return failed or ([f"the {kernel} guest"] if status else [])
