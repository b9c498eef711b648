# SPDX-License-Identifier: GPL-2.0
"""The host's side of bench/run: builds, boots a guest for each section, and reports."""

import argparse
import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Sequence

from sections import MODULES
from sections.programs import PROGRAMS

from . import report
from .contenders import CONTENDERS
from .section import ALL_KERNELS, BUILD, TOP, Options, Section

PUBLISHED = TOP / "bench/results"
SECTIONS: dict[str, tuple[str, Section]] = {
    section.name: (f"sections.{module}", section)
    for module in MODULES for section in importlib.import_module(f"sections.{module}").SECTIONS
}
UPDATABLE = {"warm", "auto", *PROGRAMS}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/run", formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Measures zpcap beside its peers in a VM, and writes build/bench/report.md.",
        epilog="sections:\n" + "\n".join(f"  {name:11} {section.summary}"
                                         for name, (_, section) in SECTIONS.items()))
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all")
    parser.add_argument("--kernel", choices=ALL_KERNELS, help="default: all")
    parser.add_argument("--brief", action="store_true",
                        help="repeat only the runs that a target depends on")
    parser.add_argument("--quick", action="store_true",
                        help="for tuning: one run of zpcap alone, kept out of the report")
    parser.add_argument("--only", metavar="A,B", default="",
                        help=f"as --quick, with these of: {', '.join(CONTENDERS)}")
    parser.add_argument("--update", action="store_true",
                        help="measure zpcap again, and keep the peers' results; only for the "
                        "sections that count refaults, where the host's load has no say")
    parser.add_argument("--runs", type=int, metavar="N", help="default: 3, or 1 when tuning")
    parser.add_argument("--params", metavar="TEXT", default="",
                        help="as --quick, with these module parameters")
    parser.add_argument("--report", action="store_true",
                        help="measure nothing: write the report from the results so far")
    parser.add_argument("--publish", action="store_true",
                        help="measure nothing: copy the results so far to bench/results, "
                        "and rewrite the figures in the docs from there")
    arguments = parser.parse_args()
    arguments.quick |= bool(arguments.only or arguments.params)
    if arguments.quick:
        arguments.only = (arguments.only or "zpcap,pressure,auto,total").split(",")
    if arguments.update:
        if arguments.quick or not arguments.sections or not UPDATABLE >= set(arguments.sections):
            parser.error(f"--update goes alone, with some of: {', '.join(sorted(UPDATABLE))}")
        arguments.only = ["zpcap", "auto"]
    if arguments.runs is None:
        arguments.runs = 1 if arguments.quick else 3
    if arguments.runs < (1 if arguments.quick else 3):
        parser.error("too few --runs: the report needs 3, and --quick needs 1")
    for given, known, what in ((arguments.sections, list(SECTIONS), "section"),
                               (arguments.only, list(CONTENDERS), "contender")):
        for name in given:
            if name not in known:
                parser.error(f"unknown {what} '{name}': use one of {', '.join(known)}")
    return arguments


def say(text: str) -> None:
    print("==>", text, file=sys.stderr, flush=True)


def build(kernels: list[str]) -> None:
    say("building")
    commands: list[list[Path | str]] = [
        [TOP / "scripts/need", "libsqlite3-dev", "libhiredis-dev"],
        ["make", "-s", "-C", TOP / "bench"],
        ["make", "-s", "-C", TOP, "tools"],
    ]
    commands += ([TOP / script, kernel] for kernel in kernels
                 for script in ("scripts/build-module", "tests/module/compile"))
    if "arm64" in kernels:
        commands.append([TOP / "scripts/cross-build", "tools/zpcapctl", "bench"])
    for command in commands:
        if subprocess.run(command, check=False).returncode:
            sys.exit("bench/run: the build failed")


def describe_host() -> dict[str, str]:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    return {
        "cpu": cpuinfo.partition("model name")[2].splitlines()[0].strip("\t :"),
        "cores": str(os.cpu_count()),
    }


def keep(result: Path, kernel: str, only: Sequence[str]) -> None:
    """The results of contenders that did not run stay as they were."""
    setup, _, records = result.read_text().partition("\n")
    kept = BUILD / "results" / kernel / result.name
    kept.parent.mkdir(exist_ok=True)
    if only:
        records = "".join(line for line in kept.read_text().splitlines(keepends=True)[1:]
                          if json.loads(line)["contender"] not in only) + records
    kept.write_text(json.dumps(describe_host() | json.loads(setup)) + "\n" + records)


def boot(kernel: str, vm: Sequence[str], names: list[str],
         arguments: argparse.Namespace) -> list[str]:
    """Runs sections in one guest, and returns what failed. Those that finish are always kept."""
    out = BUILD / "runs" / kernel / names[0]
    shutil.rmtree(out, ignore_errors=True)
    for name in names:
        SECTIONS[name][1].prepare()
    options = Options(kernel, arguments.runs, arguments.only, arguments.brief)
    say(f"booting {kernel} for: {' '.join(names)}")
    try:
        status = subprocess.run(
            [TOP / "tests/vm/run", "--kernel", kernel, "--out", out, *vm,
             "--timeout", str(len(names) * (600 + 150 * arguments.runs)), "--",
             "env", f"PYTHONPATH={TOP}/bench", f"ZPCAP_PARAMS={arguments.params}",
             "/usr/bin/python3", "-S", "-m", "harness.guest", json.dumps(options._asdict()),
             *(f"{SECTIONS[name][0]}:{name}" for name in names)], check=False).returncode
    finally:
        if not arguments.quick:
            for result in out.glob("*.jsonl"):
                keep(result, kernel, arguments.only)
    failed = [f"{name} on {kernel}" for name in names if not (out / f"{name}.jsonl").exists()]
    return failed or ([f"the {kernel} guest"] if status else [])


def measure(arguments: argparse.Namespace) -> list[str]:
    kernels = [arguments.kernel] if arguments.kernel else list(ALL_KERNELS)
    boots: dict[tuple[str, Sequence[str]], list[str]] = {}
    for name, (_, section) in SECTIONS.items():
        for kernel in kernels:
            if kernel in section.kernels and name in (arguments.sections or SECTIONS):
                boots.setdefault((kernel, section.vm), []).append(name)
    if not boots:
        sys.exit(f"bench/run: none of those sections runs on {arguments.kernel}")
    build(sorted({kernel for kernel, _ in boots}))
    return [failure for (kernel, vm), names in boots.items()
            for failure in boot(kernel, vm, names, arguments)]


def main() -> None:
    arguments = parse_arguments()
    results = BUILD / "results"
    results.mkdir(parents=True, exist_ok=True)
    if arguments.publish:
        shutil.copytree(results, PUBLISHED, dirs_exist_ok=True)
        report.publish(PUBLISHED)
        return
    failed = [] if arguments.report else measure(arguments)
    if not arguments.quick:
        print(report.write(results, BUILD))
        say(f"all the tables and plots: {BUILD}/report.md")
    if failed:
        sys.exit(f"bench/run: these did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main()
