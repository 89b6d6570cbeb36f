#!/usr/bin/env python3
"""Write tests/fixtures/formats: one small table and one matrix, as other programs save them.

Usage: write_fixtures.py
"""

import datetime
import decimal
import shutil
import uuid
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse as sp

import program

FOLDER = program.ROOT / "tests" / "fixtures" / "formats"
TABLE: dict[str, list[Any]] = {
    "size": [1.5, None, 0.0, 4.0, 2.5],
    "count": [3, 0, None, -2, 7],
    "colour": ["red", "grün", None, "red", "blue"],
    "on": [True, False, True, None, False],
    "y": [1.0, 2.0, 3.0, 4.0, None],
}
MATRIX = np.array([[1, 0, 2, 0], [0, 0, 0, 3], [4, 5, 0, 0], [0, 0, 0, 0], [0, 6, 0, 7], [8] * 4])


def write_tables() -> None:
    frame = pd.DataFrame(TABLE)
    for codec in ["snappy", "gzip", "brotli", "lz4", "zstd", None]:
        frame.to_parquet(FOLDER / f"table-pandas-{codec}.parquet".lower(), compression=codec)
    typed = frame.astype(
        {"size": "float32", "count": "Int8", "colour": "category", "on": "boolean"}
    )
    typed.set_axis(list("vwxyz")).to_parquet(FOLDER / "table-typed.parquet", row_group_size=2)
    polars = pl.DataFrame(TABLE).with_columns(pl.col("colour").cast(pl.Categorical))
    polars.write_parquet(FOLDER / "table-polars.parquet", row_group_size=2)
    pq.write_table(
        pa.table(TABLE),
        FOLDER / "table-delta.parquet",
        data_page_version="2.0",
        use_dictionary=False,
        write_page_checksum=True,
        column_encoding={
            "size": "BYTE_STREAM_SPLIT",
            "count": "DELTA_BINARY_PACKED",
            "colour": "DELTA_BYTE_ARRAY",
        },
    )
    types = {
        "u8": pa.array([255, 1], pa.uint8()),
        "u32": pa.array([2**32 - 1, 1], pa.uint32()),
        "half": pa.array(np.array([0.5, -2], np.float16)),
        "money": [decimal.Decimal("-12.34"), decimal.Decimal("0.10")],
        "id": pa.array([2**64 - 1, 2**53 + 1], pa.uint64()),
        "day": [datetime.date(2024, 2, 29), datetime.date(1969, 12, 31)],
        "when": [datetime.datetime(2024, 2, 29, 12, 30, 1), None],
        "key": pa.array([uuid.UUID(int=n).bytes for n in (1, 255)], pa.uuid()),
        "tags": [[1, 2], []],
    }
    pq.write_table(pa.table(types), FOLDER / "types.parquet")
    rows = range(50_000)
    long = {"x": [row % 5 or None for row in rows], "c": ["abc"[row % 3] for row in rows]}
    pq.write_table(
        pa.table(long), FOLDER / "long.parquet", row_group_size=40_000, compression="zstd"
    )
    frame = pd.DataFrame({"floor": pd.Categorical([10, 2, 10])})
    frame.to_parquet(FOLDER / "numbered.parquet")


def write_meanings() -> None:
    """Tables whose meaning is not all in Parquet's own types."""
    zips = ["02134", "10001", "02134"]
    for name, kind in [("categorical", pl.Categorical()), ("enum", pl.Enum(zips[:2]))]:
        pl.DataFrame({"zip": pl.Series(zips, dtype=kind)}).write_parquet(
            FOLDER / f"postcodes-{name}.parquet"
        )
    dictionary = pa.table({"zip": pa.array(zips).dictionary_encode()})
    pq.write_table(dictionary, FOLDER / "postcodes-arrow.parquet")
    noted = pd.DataFrame({"floor": pd.Categorical([10, 2, 10])})
    noted.attrs = {"limit": float("nan"), "remark": 'a "NaN"'}
    noted.to_parquet(FOLDER / "noted.parquet")
    regions = {"x": [1, 2, 3, 4], "y": ["EU", "NA", "AS", None]}
    pq.write_table(pa.table(regions), FOLDER / "regions.parquet")
    foreign = {"amount": ["1,234", "2,500"], "word": ["café".encode("latin-1")] * 2}
    pq.write_table(pa.table(foreign), FOLDER / "foreign.parquet")
    waits = pd.DataFrame({"wait": pd.to_timedelta([1, 2, 4], unit="s"), "y": [3, 6, 12]})
    for unit in ["ns", "us"]:
        waits.astype({"wait": f"m8[{unit}]"}).to_parquet(FOLDER / f"waits-{unit}.parquet")
    days = pd.to_datetime(["2024-01-01", "2024-01-02"] * 2)
    doses = np.array([0.1, 0.1, 0.7, 0.7], np.float32)
    spelled = pd.DataFrame({"day": days, "at": days.tz_localize("Etc/GMT-1"), "dose": doses})
    spelled = spelled.assign(y=[1, 2, 5, 6])
    spelled.to_parquet(FOLDER / "spelled.parquet")
    spelled.to_csv(FOLDER / "spelled.csv", index=False)
    parts = pd.DataFrame({"x": [1, 2, 3], "town": ["a/b", "c", "a/b"], "year": [2020, 2020, 2021]})
    shutil.rmtree(FOLDER / "parts", ignore_errors=True)
    parts.to_parquet(
        FOLDER / "parts", partition_cols=["town", "year"], basename_template="{i}.parquet"
    )
    (FOLDER / "parts" / "_SUCCESS").touch()


def write_vectors() -> None:
    for form in ["csr", "coo"]:
        sp.save_npz(FOLDER / f"vector-{form}.npz", sp.coo_array(np.array([0, 3, 5])).asformat(form))
    entries = {"format": b"coo", "shape": MATRIX.shape, "data": MATRIX[MATRIX.nonzero()]}
    np.savez(FOLDER / "matrix-coords.npz", coords=MATRIX.nonzero(), **entries)  # type: ignore[arg-type]
    np.save(FOLDER / "targets-long.npy", [1234567890123456782, 1234567890123456781])


def write_matrices() -> None:
    for code in ["i1", "u2", ">i4", "i8", "f2", "f4", ">f8"]:
        np.save(FOLDER / f"matrix-{code.replace('>', 'big-')}.npy", MATRIX.astype(code))
    np.save(FOLDER / "matrix-fortran.npy", np.asfortranarray(MATRIX, float))
    np.savez(FOLDER / "matrix-dense.npz", MATRIX)
    for form in ["csr", "csc", "coo", "dia"]:
        sp.save_npz(FOLDER / f"matrix-{form}.npz", sp.coo_array(MATRIX).asformat(form))
    sp.save_npz(FOLDER / "matrix-bsr.npz", sp.bsr_matrix(MATRIX, blocksize=(3, 2), dtype="f4"))
    rows, columns = (np.tile(own[::-1], 2) for own in MATRIX.nonzero())
    halves = sp.coo_matrix((MATRIX[rows, columns] / 2, (rows, columns)))
    sp.save_npz(FOLDER / "matrix-repeats.npz", halves, compressed=False)
    np.save(FOLDER / "gaps.npy", np.array([[1, np.nan], [2, 4], [np.nan, 8], [9, 9]]))
    np.save(FOLDER / "targets-gaps.npy", [1, 2, 3, np.nan])
    np.save(FOLDER / "targets-words.npy", ["oak", "föhre", "oak"])
    np.save(FOLDER / "targets-booleans.npy", [[True], [False]])
    np.save(FOLDER / "pickled.npy", np.array([{}, 1], object))
    np.save(FOLDER / "complex.npy", [1j])
    np.savez(FOLDER / "two.npz", X=MATRIX, y=MATRIX[:, 0])


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    write_tables()
    write_meanings()
    write_vectors()
    write_matrices()
