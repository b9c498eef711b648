# SPDX-License-Identifier: GPL-2.0
"""The services' data: a shop's orders as JSON, with identifiers, numbers and free text."""

import itertools
import json
import random
from pathlib import Path

CORPUS_BYTES = 2 << 20
LETTERS = "eeeeettttaaaooooiiinnnsssrrhhlldcumfpgwybvk"


def generate() -> bytes:
    """Records overlap in it, which gains nothing: zram compresses each page on its own."""
    chance = random.Random(1)
    words = sorted(("".join(chance.choices(LETTERS, k=chance.randint(2, 10)))
                    for _ in range(2000)), key=len)
    zipf = list(itertools.accumulate(1 / rank for rank in range(1, len(words) + 1)))

    def phrase(length: int) -> str:
        return " ".join(chance.choices(words, cum_weights=zipf, k=length))

    def order() -> dict[str, object]:
        return {
            "order_id": f"{chance.getrandbits(48):012x}",
            "created_at": f"2024-{chance.randint(1, 12):02}-{chance.randint(1, 28):02}"
                          f"T{chance.randrange(24):02}:{chance.randrange(60):02}:00Z",
            "status": chance.choice(["pending", "paid", "shipped", "delivered"]),
            "customer": {"name": phrase(2).title(), "email": f"{chance.choice(words)}@example.com",
                         "country": chance.choice(["DE", "FR", "GB", "JP", "US"])},
            "items": [{"sku": f"SKU-{chance.randrange(100000):05}", "title": phrase(3),
                       "quantity": chance.randint(1, 4), "currency": "EUR",
                       "unit_price": chance.randrange(100, 20000) / 100}
                      for _ in range(chance.randint(1, 5))],
            "comment": phrase(chance.randrange(16)),
        }

    text = bytearray()
    while len(text) < CORPUS_BYTES:
        text += json.dumps(order()).encode() + b"\n"
    return bytes(text[:CORPUS_BYTES])


def write_files(corpus: bytes, directory: Path, count: int, scale: int) -> None:
    """A file for each record, as load/ask.c defines them."""
    for key in range(count):
        start = key * 7919 % (len(corpus) - 2560 * scale)
        (directory / str(key)).write_bytes(corpus[start:start + (512 + key * 613 % 2048) * scale])
