# SPDX-License-Identifier: GPL-2.0
"""bench/run: boots a guest for each kind of section, and writes the full report."""

import argparse
import sys
from functools import partial

from sections.large import LARGE
from sections.programs import PROGRAMS

from . import report, store, vm
from .contenders import CONTENDERS
from .results import Results, Run
from .section import ALL_KERNELS, BUILD, Options
from .vm import SECTIONS

UPDATABLE = {"warm", "auto", "leak", "huge", "density", "services-disk", *PROGRAMS, *LARGE}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/run", formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Measures zpcap beside its peers in a VM, and writes build/bench/report.md.",
        epilog="sections:\n" + "\n".join(f"  {name:14} {section.summary}"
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
                        help="measure nothing: write the report from the results so far, "
                        "and from bench/results for the rest")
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
        arguments.only = ["zpcap", "auto", "total"]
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


def so_far() -> Results:
    return Results(store.PUBLISHED, store.FULL_RUNS)


def keep(arguments: argparse.Namespace, name: str, run: Run) -> None:
    if arguments.quick:
        return
    if arguments.update:
        old = so_far().runs[run.kernel, name]
        run.records[:0] = (record for record in old.records
                           if record["contender"] not in arguments.only)
        run.setup["peers_date"] = old.setup.get("peers_date", old.date)
        if any(old.setup.get(key) != run.setup.get(key) for key in ("release", "load")):
            # These peers are of another kernel or load, so bench/quick must not reuse them.
            run.setup.pop("load", None)
    store.save(store.FULL_RUNS, name, run)


def measure(arguments: argparse.Namespace) -> list[str]:
    kernels = [arguments.kernel] if arguments.kernel else list(ALL_KERNELS)
    boots = [(kernel, names) for kernel in kernels for names in vm.group(
        [name for name, (_, section) in SECTIONS.items()
         if kernel in section.kernels and name in (arguments.sections or SECTIONS)])]
    if not boots:
        sys.exit(f"bench/run: none of those sections runs on {arguments.kernel}; "
                 "bench/quick takes any x86 kernel")
    wanted = [(kernel, name) for kernel, names in boots for name in names]
    if arguments.update and not set(wanted) <= set(so_far().runs):
        sys.exit("bench/run: --update needs earlier results of those sections, for the peers")
    module = vm.build(sorted({kernel for kernel, _ in wanted}), [name for _, name in wanted])
    return [failure for kernel, names in boots for failure in vm.boot(
        names, Options(kernel, arguments.runs, arguments.only, arguments.brief), module,
        arguments.params, partial(keep, arguments))]


def main() -> None:
    arguments = parse_arguments()
    if arguments.publish:
        store.publish(store.FULL_RUNS)
        report.publish(Results(store.PUBLISHED))
        return
    failed = [] if arguments.report else measure(arguments)
    if not arguments.quick:
        print(report.align(report.write(so_far(), BUILD)))
        vm.say(f"all the tables and plots: {BUILD}/report.md")
    if failed:
        sys.exit(f"bench/run: these did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main()
