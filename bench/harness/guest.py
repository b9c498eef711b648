# SPDX-License-Identifier: GPL-2.0
"""Runs one section inside the guest: guest MODULE SECTION RUNS [CONTENDER...]"""

import importlib
import json
import os
import sys
import time

from .section import Options, Record
from .system import touch_all_memory


def brief(record: Record) -> str:
    return " ".join(f"{key}={value}" for key, value in record.items()
                    if not isinstance(value, (list, dict)))


def main() -> None:
    emulation = os.environ.get("ZPCAP_EMULATION")
    if not emulation:
        sys.exit("this changes swap and cgroups, so it runs only in the VM: use bench/run")
    module, name, runs, *only = sys.argv[1:]
    section, = (each for each in importlib.import_module(module).SECTIONS if each.name == name)
    options = Options(os.environ["ZPCAP_KERNEL"], int(runs), only)
    if emulation != "icount":
        touch_all_memory()
    with open(os.environ["ZPCAP_OUT"] + "/setup.json", "w") as setup:
        json.dump({"release": os.uname().release, "emulation": emulation}, setup)
    with open(os.environ["ZPCAP_OUT"] + "/records.jsonl", "w", buffering=1) as records:
        for record in section.measure(options):
            print(json.dumps(record, separators=(",", ":")), file=records)
            print(f"[{time.monotonic():4.0f} s]", brief(record), flush=True)


if __name__ == "__main__":
    main()
