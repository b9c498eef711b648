# SPDX-License-Identifier: GPL-2.0
"""Runs sections inside the guest: guest OPTIONS-AS-JSON MODULE:SECTION..."""

import importlib
import json
import os
import sys
import time
import traceback
from pathlib import Path

from .section import Options, Record
from .system import touch_all_memory


def brief(record: Record) -> str:
    return " ".join(f"{key}={value}" for key, value in record.items()
                    if not isinstance(value, (list, dict)))


def run_section(address: str, options: Options, setup: Record) -> None:
    """Its results appear only once they are complete."""
    module, name = address.split(":")
    section, = (each for each in importlib.import_module(module).SECTIONS if each.name == name)
    print(f"==> {name} on {options.kernel}: {section.summary}", flush=True)
    records = [setup]
    for record in section.measure(options):
        records.append(record)
        print(f"[{time.monotonic():4.0f} s]", brief(record), flush=True)
    Path(os.environ["ZPCAP_OUT"], f"{name}.jsonl").write_text(
        "".join(json.dumps(record, separators=(",", ":")) + "\n" for record in records))


def main() -> None:
    emulation = os.environ.get("ZPCAP_EMULATION")
    if not emulation:
        sys.exit("this changes swap and cgroups, so it runs only in the VM: use bench/run")
    if emulation != "icount":
        touch_all_memory()
    options = Options(**json.loads(sys.argv[1]))
    setup = {"release": os.uname().release, "emulation": emulation}
    for address in sys.argv[2:]:
        try:
            run_section(address, options, setup)
        except Exception:
            # The host misses its results, and says so. The next section may still work.
            traceback.print_exc()


if __name__ == "__main__":
    main()
