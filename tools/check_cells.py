#!/usr/bin/env python3
"""Check that descant reads every cell of some tables as their writers meant it.

With no argument, seeded random tables are written by pandas and polars, as CSV and as Parquet.
With a folder, each flat column of its Parquet files is compared with pyarrow's reading.
A column is read back through `descant predict`, with a model whose score is the cell or its level.
"""

import datetime
import decimal
import json
import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

import program

# What a missing number is read as.
MEAN = -123456.75
PIECES = ["a", "é", ",", ";", "\t", '"', "\\", "\n", " ", "# ", "```", "7", "|"]
RANDOM_TABLES = 12
# Of a wide file, only so many columns are compared.
MOST_COLUMNS = 20
# Its footer has a list of the wrong type, which pyarrow overlooks and the parquet crate refuses.
REFUSED = {"dict-page-offset-zero.parquet"}


def scores(path: Path, feature: dict[str, Any], scratch: Path) -> list[float]:
    """Each row's number, or its level's place from 1."""
    columns = len(feature.get("levels", [0]))
    problem = {"l1": 0, "l2": 0, "group_l2": 0, "intercept": False, "standardize": False}
    model = {
        "format": "descant-model",
        "version": 2,
        "loss": "squared",
        "problem": problem,
        "columns": columns,
        "index_base": 1,
        "labels": [],
        "schema": {"unnamed_columns": None, "features": [feature]},
        "predictors": [{"intercept": 0, "coefficients": {k: k for k in range(1, columns + 1)}}],
    }
    (scratch / "model").write_text(json.dumps(model))
    program.run("predict", scratch / "model", path, "--output", scratch / "scores")
    return [float(line) for line in (scratch / "scores").read_text().split()]


def is_read(path: Path, name: str, cells: list[Any], scratch: Path) -> bool:
    if all(isinstance(cell, int | float | decimal.Decimal | None) for cell in cells):
        numbers = [MEAN if cell is None or cell != cell else float(cell) for cell in cells]
        return scores(path, {"name": name, "kind": "number", "mean": MEAN}, scratch) == numbers
    words = [text_of(cell) for cell in cells]
    places = {word: place for place, word in enumerate(sorted(set(words)), 1)}
    feature = {"name": name, "kind": "category", "levels": list(places)}
    return scores(path, feature, scratch) == [places[word] for word in words]


def text_of(cell: Any) -> str:
    text = cell.decode() if isinstance(cell, bytes) else "" if cell is None else str(cell)
    return text.strip(" \t\n\r\f")


def check_random_tables(scratch: Path) -> None:
    random = np.random.default_rng(0)
    for seed in range(RANDOM_TABLES):
        words = ["".join(random.choice(PIECES, 3)) + f"w{k}" for k in range(4)] + [None]
        days = [datetime.date(2024, 1, day) for day in (1, 2, 29)]
        table: dict[str, list[Any]] = {
            "word": [words[k] for k in random.integers(5, size=12)],
            "number": [None if x > 1 else float(x) for x in random.normal(size=12)],
            "day": [days[k] for k in random.integers(3, size=12)],
        }
        for cells in table.values():
            cells[5] = None
        separator = ",;\t"[seed % 3]
        pd.DataFrame(table).to_csv(scratch / "pandas.csv", sep=separator, index=seed % 2 == 0)
        pd.DataFrame(table).to_parquet(scratch / "pandas.parquet")
        pl.DataFrame(table).write_csv(scratch / "polars.csv", separator=separator)
        pl.DataFrame(table).write_parquet(scratch / "polars.parquet")
        for path in sorted(scratch.glob("p*.*")):
            is_same = all(is_read(path, name, cells, scratch) for name, cells in table.items())
            program.expect(is_same, f"table {seed} in {path.name} has the same cells")


def comparable_cells(column: pa.ChunkedArray) -> list[Any] | None:
    """None for what descant refuses, or Python cannot hold."""
    kind = column.type
    if pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind):
        return None
    try:
        cells: list[Any] = column.to_pylist()
        texts = [text_of(cell) for cell in cells]
    except (ValueError, OverflowError):
        return None
    is_infinite = any(isinstance(cell, float) and math.isinf(cell) for cell in cells)
    return None if is_infinite or not texts else cells


def check_parquet_files(folder: Path, scratch: Path) -> None:
    compared = 0
    for path in sorted(folder.glob("*.parquet")):
        if path.name in REFUSED:
            continue
        try:
            table = pq.ParquetFile(path, coerce_int96_timestamp_unit="us").read()
        except (OSError, pa.ArrowInvalid):
            continue
        for name in table.column_names[:MOST_COLUMNS]:
            if (cells := comparable_cells(table[name])) is not None:
                program.expect(is_read(path, name.strip(), cells, scratch), f"{path.name}: {name}")
                compared += 1
    program.expect(compared, f"{compared} columns")


def main() -> None:
    if len(sys.argv) > 2:
        sys.exit(__doc__)
    program.build()
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) == 2:
            check_parquet_files(Path(sys.argv[1]), Path(scratch))
        else:
            check_random_tables(Path(scratch))


if __name__ == "__main__":
    main()
