# SPDX-License-Identifier: GPL-2.0
"""Five real servers, their data, and the commands that start them and their clients."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from . import corpus
from .programs import LOADS
from .section import BUILD, TOP
from .system import BIN, run

SOURCES = LOADS / "services"
DATA = BUILD / "data/services"
CORPUS, FILES_IMAGE = DATA / "corpus", DATA / "files.ext4"
FILES_IMAGE_MIB = 72


class Kind(NamedTuple):
    title: str
    records: int
    protocol: str = "http"
    scale: int = 1  # a record has 1.5 KiB times this, on average


# The slowest to answer is first, so that it is part of every p99 as they arrive.
KINDS = {
    "flask": Kind("Flask", 80_000),
    "redis": Kind("Redis", 90_000, "redis"),
    "jvm": Kind("JVM", 80_000),
    "node": Kind("Node", 85_000),
    "nginx": Kind("nginx", 2048, scale=20),
}


def prepare() -> None:
    run(TOP / "scripts/need", "nginx", "redis-server", "python3-flask", "gunicorn", "nodejs",
        "default-jdk-headless")
    DATA.mkdir(parents=True, exist_ok=True)
    run("javac", "-d", DATA, SOURCES / "Shop.java")
    text = corpus.generate()
    CORPUS.write_bytes(text)
    FILES_IMAGE.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as files:
        corpus.write_files(text, Path(files), KINDS["nginx"].records, KINDS["nginx"].scale)
        run("/sbin/mkfs.ext4", "-q", "-b", 4096, "-N", 2304, "-O", "^has_journal", "-d", files,
            FILES_IMAGE, f"{FILES_IMAGE_MIB}M")


def server(kind: str, port: int, records: int, scratch: Path) -> list[object]:
    """
    nginx serves scratch/files. Redis's --hz and the JVM's -UsePerfData only spare the
    emulator idle wake-ups; each runtime chooses its own collector.
    """
    commands: dict[str, list[object]] = {
        "flask": ["env", f"CORPUS={CORPUS}", f"RECORDS={records}", "/usr/bin/python3", "-B", "-m",
                  "gunicorn", "--bind", f"127.0.0.1:{port}", "--chdir", SOURCES, "--timeout", 3600,
                  "--worker-tmp-dir", scratch, "--log-level", "error", "shop:app"],
        "redis": ["/usr/bin/redis-server", "--bind", "127.0.0.1", "--port", port, "--dir", scratch,
                  "--save", "", "--hz", 1, "--logfile", "/dev/null"],
        # The default heap depends on the guest's size.
        "jvm": ["/usr/bin/java", "-Xms32m", "-Xmx384m", "-XX:-UsePerfData", "-cp", DATA, "Shop",
                port, CORPUS, records],
        "node": ["/usr/bin/node", SOURCES / "shop.js", port, CORPUS, records],
        "nginx": [SOURCES / "nginx", port, scratch / "files", scratch],
    }
    return commands[kind]


def client(kind: str, port: int, records: int, phase_ms: int) -> list[object]:
    return [BIN / "ask", KINDS[kind].protocol, port, CORPUS, records, KINDS[kind].scale, phase_ms]
