# SPDX-License-Identifier: GPL-2.0
"""bench/quick: measures the README's results again, and compares them with the published ones."""

import argparse
import sys
import time
from pathlib import Path

from reports import demo, headline

from . import peers, regression, report, store, vm
from .results import Results, Run
from .section import KERNELS, X86_KERNELS, Options

LOADS = ("demo", *peers.LOADS)
LAST = store.QUICK_RUNS / "last"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/quick", formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Measures the README's results again, by counted instructions, and prints\n"
        "them beside the published ones. It fails if a figure got worse.",
        epilog="loads:\n" + "\n".join(f"  {name:11} {vm.SECTIONS[name][1].summary}"
                                      for name in LOADS))
    parser.add_argument("loads", nargs="*", metavar="LOAD", help="default: all")
    parser.add_argument("--kernel", action="append", choices=X86_KERNELS,
                        help=f"may be repeated; default: {' and '.join(KERNELS)}")
    parser.add_argument("--params", metavar="TEXT", default="",
                        help="module parameters; such a run cannot be published")
    parser.add_argument("--peers", action="store_true",
                        help="measure the peers even where their stored results fit")
    parser.add_argument("--against", type=Path, metavar="DIRECTORY",
                        help="compare with the results there, and not with the published ones")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--show", action="store_true",
                         help="measure nothing: print all the results of the module last measured")
    instead.add_argument("--publish", action="store_true",
                         help="measure nothing: copy this module's results to bench/results, and "
                         "rewrite the figures and the plot in README.md and docs/")
    arguments = parser.parse_args()
    for name in arguments.loads:
        if name not in LOADS:
            parser.error(f"unknown load '{name}': use one of {', '.join(LOADS)}")
    if arguments.against and not Results(arguments.against).runs:
        parser.error(f"{arguments.against} holds no results, as KERNEL/LOAD.jsonl")
    if (arguments.show or arguments.publish) and (
            arguments.loads or arguments.kernel or arguments.params or arguments.peers):
        parser.error("--show and --publish measure nothing: leave out the loads, --kernel, "
                     "--params and --peers")
    return arguments


def open_directory(module: str, parameters: str) -> None:
    """Runs of one module add up, so that its loads and kernels can be measured one at a time."""
    name = f"{module}-{store.digest([parameters])}" if parameters else module
    (store.QUICK_RUNS / name).mkdir(parents=True, exist_ok=True)
    LAST.unlink(missing_ok=True)
    LAST.symlink_to(name)


def measure_kernel(kernel: str, loads: list[str], module: str, arguments: argparse.Namespace,
                   results: Results) -> list[str]:
    """Adds to the results, and returns what failed."""
    directory, release = LAST.resolve(), vm.release(kernel)
    stored = {name: peers.stored(kernel, release, name) for name in loads
              if name in peers.LOADS and not arguments.peers}

    def keep(name: str, run: Run) -> None:
        if arguments.params:
            run.setup["params"] = arguments.params
        if reused := stored.get(name):
            run.setup["peers_date"] = reused.setup.get("peers_date", reused.date)
            run.records[:0] = reused.records
        store.save(directory, name, run)
        results.runs[kernel, name] = run

    failed = []
    for names in vm.group(loads):
        # The demo runs both of its readers in any case.
        only = ["zpcap"] if all(name == "demo" or stored.get(name) for name in names) else []
        failed += vm.boot(names, Options(kernel, 1, only, False), module, arguments.params, keep)
    return failed


def measure(arguments: argparse.Namespace, results: Results) -> list[str]:
    start = time.monotonic()
    kernels = list(dict.fromkeys(arguments.kernel or KERNELS))
    loads = [name for name in LOADS if name in (arguments.loads or LOADS)]
    module = vm.build(kernels, loads)
    open_directory(module, arguments.params)
    failed = []
    for kernel in kernels:
        # The README shows the demo on one kernel.
        wanted = [name for name in loads if name != "demo" or kernel == demo.KERNEL
                  or arguments.kernel or arguments.loads]
        failed += measure_kernel(kernel, wanted, module, arguments, results)
    vm.say(f"that took {(time.monotonic() - start) / 60:.1f} minutes; "
           f"the results are in {LAST.resolve()}")
    return failed


def describe_peers(results: Results) -> str:
    groups: dict[str, list[str]] = {}
    for (_, name), run in results.runs.items():
        date = run.setup.get("peers_date")
        source = f"reused from {date[:10]} (same release and load)" if date else "measured anew"
        groups.setdefault(f"Peers on {run.setup['release']}, {source}", []).append(name)
    return "\n".join(f"{group}: {' '.join(names)}" for group, names in groups.items())


def show(results: Results, against: Path | None) -> list[regression.Change]:
    """Prints the tables, and returns what got worse."""
    changes = list(regression.changes(results.runs, Results(against or store.PUBLISHED)))
    parts = [f"The demo on Linux {kernel}:\n\n{report.align(demo.summary(run))}"
             for kernel, run in results.of("demo").items()]
    if headline.kernels(results):
        parts.append("Pages read back, as a share of the better peer's:\n\n"
                     + report.align(headline.summary(results)))
    parts.append(f"zpcap's own figures, beside {against or 'the published ones'}:\n\n"
                 + report.align(regression.compare(changes, "before" if against else "published")))
    print("", *parts, describe_peers(results), sep="\n\n", flush=True)
    return [change for change in changes if change.worse()]


def read_results(directory: Path) -> Results:
    results = Results(directory)
    if not results.runs:
        sys.exit("bench/quick: there are no results yet: run make bench-quick")
    return results


def publish() -> None:
    """The results of the module in the tree, or else the last: an edit to a comment keeps them."""
    current = store.QUICK_RUNS / store.module_digest()
    directory = current if Results(current).runs else LAST
    runs = read_results(directory).runs
    setup = next(iter(runs.values())).setup
    if "params" in setup:
        sys.exit(f"bench/quick: the last run had --params '{setup['params']}', and only results "
                 "with the defaults are published")
    if directory != current:
        vm.say("note: the module's sources have changed since these results were measured")
    store.publish(directory)
    report.publish(Results(store.PUBLISHED))
    vm.say("published: " + ", ".join(f"{name} on {kernel}" for kernel, name in runs))


def main() -> None:
    arguments = parse_arguments()
    if arguments.publish:
        publish()
        return
    results = read_results(LAST) if arguments.show else Results()
    failed = [] if arguments.show else measure(arguments, results)
    worse = show(results, arguments.against) if results.runs else []
    problems = [f"bench/quick: {what}: {', '.join(dict.fromkeys(names))}" for what, names in (
        ("these did not finish", failed),
        ("these got worse", [f"{change.section} on {change.kernel}" for change in worse])) if names]
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
