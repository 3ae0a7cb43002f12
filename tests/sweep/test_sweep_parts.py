"""A table's folder of parts."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from fastmix.sweep.storage import parts
from fastmix.sweep.storage.parts import DamagedPart, Parts

SCHEMA = pa.schema({"n": pa.int64(), "name": pa.string(), "values": pa.list_(pa.float64())})


def rows(numbers):
    return pa.table([numbers, [f"row {n % 7}" for n in numbers], [[n / 3] * (n % 3) for n in numbers]], schema=SCHEMA)


def opened(schema=SCHEMA):
    table = Parts(Path("table"), schema)
    assert all(content is not None for _, content in table.recover(Path("damaged")))
    return table


def test_a_reader_never_sees_an_error_or_a_repeat_while_parts_are_compacted(monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 100)
    table = opened()
    with ThreadPoolExecutor(1) as thread:
        writing = thread.submit(lambda: [table.append(rows(range(n, n + 4))) for n in range(0, 1000, 4)])
        while not writing.done():
            assert pd.read_parquet("table").n.is_unique
        writing.result()
    assert list(pd.read_parquet("table").n) == list(range(1000))
    assert len(list(Path("table").iterdir())) == 10


def test_a_flipped_bit_is_noticed_or_harmless():
    table, rng = opened(), random.Random(0)
    path = table.append(rows(range(200)))
    content = path.read_bytes()
    for _ in range(500):
        spoilt = bytearray(content)
        spoilt[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        path.write_bytes(spoilt)
        with suppress(DamagedPart):
            assert table.read(path).equals(rows(range(200)))


def test_a_part_damaged_during_a_run_is_passed_over():
    table = opened()
    path = table.append(rows([1]))
    path.write_bytes(b"spoilt")
    assert table.read(table.append(rows([2]))) == rows([2])
    assert path.read_bytes() == b"spoilt"


def test_parts_from_a_release_with_fewer_columns_are_widened():
    opened().append(rows([1, 2]))
    opened(SCHEMA.insert(1, pa.field("new", pa.bool_())))
    frame = pd.read_parquet("table")
    assert list(frame) == ["n", "new", "name", "values"]
    assert list(frame.n) == [1, 2] and frame.new.isna().all()
