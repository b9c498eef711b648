# SPDX-License-Identifier: GPL-2.0
"""A Flask application that keeps $RECORDS records of the corpus in $CORPUS. See ../ask.c."""

import os
from dataclasses import dataclass
from pathlib import Path

from flask import Flask


@dataclass
class Record:
    text: str
    hits: int = 0


def load(corpus: str, count: int) -> dict[int, Record]:
    room = len(corpus) - 2560
    return {key: Record(corpus[(start := key * 7919 % room):start + 512 + key * 613 % 2048])
            for key in range(count)}


def show(key: int) -> str:
    record = records[key]
    record.hits += 1
    return record.text


records = load(Path(os.environ["CORPUS"]).read_text(), int(os.environ["RECORDS"]))
app = Flask(__name__)
app.add_url_rule("/<int:key>", view_func=show)
