# SPDX-License-Identifier: GPL-2.0
"""What `make demo` runs in its guest: the section "density", at half the size."""

import itertools
import os
import sys
import time
from typing import NamedTuple

from . import fleet
from .section import MIB
from .servers import KINDS
from .swap import large_zram
from .system import meminfo

# The emulator is quickest to start these.
ARRIVING = ("redis", "jvm", "node")
ARRIVALS, STEP_SECONDS, ZRAM_MIB = 8, 60, 1024
ROW = "{:>8}  {:<6}  {:>9}  {:>9}  {:>9}  {:>12}  {:>9}"
TITLES = {"none": "The kernel alone", "auto": "With `zpcapctl set --idle-max auto` on each"}


class Outcome(NamedTuple):
    wanted_mib: float
    stall_ms: float
    major_faults: int
    slowest_ms: float
    killed: int


def crowd(name: str) -> Outcome:
    print(f"\n{TITLES[name]}:\n")
    print(ROW.format("services", "newest", "they hold", "available", "stall, ms", "major faults",
                     "p99, ms"))
    total = Outcome(0, 0, 0, 0, 0)
    with large_zram(ZRAM_MIB), fleet.fleet(name) as services:
        for count, kind in zip(range(1, ARRIVALS + 1), itertools.cycle(ARRIVING)):
            services.add(kind, KINDS[kind].records // 2)
            services.impose()
            time.sleep(STEP_SECONDS)
            now = services.sample()
            wanted = now["held_mib"] + sum(one["swap_mib"] for one in now["services"])
            total = Outcome(wanted, total.stall_ms + now["memory_us"] / 1000,
                            total.major_faults + now["major_faults"],
                            max(total.slowest_ms, now["p99_ms"]), now["killed"])
            print(ROW.format(count, KINDS[kind].title, f"{wanted:.0f}M",
                             f"{now['available_mib']:.0f}M", f"{now['memory_us'] / 1000:,.0f}",
                             f"{now['major_faults']:,}", f"{now['p99_ms']:.1f}"), flush=True)
    return total


def main() -> None:
    if not os.environ.get("ZPCAP_EMULATION"):
        sys.exit("this changes swap and cgroups, so it runs only in the VM: use make demo")
    ram_mib = meminfo("MemTotal") / MIB
    print(f"Linux {os.uname().release}, with {ram_mib:.0f} MiB of RAM and swap on zram. Each minute"
          " a real service starts,\nloads its data, and answers two requests a second by skewed"
          " keys.", flush=True)
    code_mib = fleet.set_stage(ARRIVING) / MIB
    alone, ours = crowd("none"), crowd("auto")
    print(f"\nWith their code, {ARRIVALS} services hold"
          f" {(alone.wanted_mib + code_mib) / ram_mib:.1f} times the RAM.")
    for title, outcome in ("the kernel alone", alone), ("zpcap", ours):
        print(f"With {title}, they waited {outcome.stall_ms:,.0f} ms for memory, the worst minute's"
              f" p99 was {outcome.slowest_ms:.1f} ms,\nthey took {outcome.major_faults:,} major"
              f" faults, and {outcome.killed or 'none'} were killed.")
    print("The figures are the kernel's own. The CPU is emulated: a second is 10^9 instructions.")


if __name__ == "__main__":
    main()
