"""Measure reading against scikit-learn and pandas, peak memory, and growth with the problem's size.

The memory budget is 24 bytes a nonzero, 100 bytes a row and column, and 50 MB. Linux only.
"""

import argparse
import os
import sys
import time
from pathlib import Path

from sklearn.datasets import load_svmlight_file

import build_tables
import cases
import program
from cases import BUILT
from program import with_peak

# With no file, it shows what the interpreter and its imports take.
PANDAS = """
import json, sys, time, pandas, pyarrow.parquet
began = time.perf_counter()
for path in sys.argv[1:]:
    (pandas.read_csv if path.endswith("csv") else pandas.read_parquet)(path)
print(json.dumps({"read_seconds": time.perf_counter() - began}))
"""


def measure(name: str, path: Path, *flags: object) -> None:
    shape = program.run("inspect", path)
    report, peak = with_peak(program.command("solve", path, *flags))
    budget = 24 * shape["nonzeros"] + 100 * (shape["rows"] + shape["columns"]) + 50e6
    seconds = report["solve_seconds"]
    figures = (peak / 1e6, peak / budget, seconds, seconds / report["epochs"])
    cases.print_row(
        name, f"{shape['nonzeros']:,}", *map(format, figures, (".0f", ".2f", ".1f", ".2f"))
    )


def reading(path: Path, repeats: int) -> None:
    turns = []
    for _ in range(repeats):
        began = time.perf_counter()
        load_svmlight_file(str(path))
        theirs = time.perf_counter() - began
        ours = program.run("solve", path, "--l1", 1e9)["read_seconds"]
        turns.append((theirs, ours, theirs / ours))
    medians = (f"{median:.2f}" for median in cases.medians(turns))
    cases.print_row(path.name, os.path.getsize(path) // 10**6, *medians)


def reading_table(name: str, suffix: str, repeats: int) -> None:
    """descant also encodes and fills in. pandas's peak leaves out the interpreter's own."""
    path = build_tables.ensure_raw(BUILT / "tables", name, suffix)
    python, turns = [sys.executable, "-c", PANDAS], []
    table, example = build_tables.TABLES[name], program.PROGRAM.parent / "examples" / "read"
    read = [str(example), str(path), table.target, *table.numbered_categories.split()]
    _, idle = with_peak(python)
    for _ in range(repeats):
        (theirs, their_peak), (ours, our_peak) = with_peak([*python, str(path)]), with_peak(read)
        seconds = theirs["read_seconds"], ours["read_seconds"]
        turns.append((*seconds, seconds[0] / seconds[1], (their_peak - idle) / 1e6, our_peak / 1e6))
    medians = cases.medians(turns)
    cases.print_row(path.name, *map(format, medians, (".2f", ".2f", ".2f", ".0f", ".0f")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="scattered|lasso-imdb$|logistic-imdb|svm-imdb")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--columns", type=int, nargs="*", default=[10**6, 10**7], help="to generate"
    )
    options = parser.parse_args()
    program.build("--bins", "--example", "read")
    chosen = cases.matching(options.only)
    cases.print_head("file", "pandas's seconds", "descant's", "ratio", "pandas's MB", "descant's")
    for suffix in (".csv", ".parquet"):
        reading_table("flights", suffix, options.repeats)
    print()
    cases.print_head("file", "MB", "scikit-learn's seconds", "descant's", "ratio")
    for path in sorted({case.path for case in chosen}):
        reading(path, options.repeats)
    print()
    cases.print_head(
        "case", "nonzeros", "peak MB", "share of budget", "seconds", "seconds an epoch"
    )
    for case in chosen:
        measure(case.name, case.path, *case.flags.split())
    for columns in options.columns:
        path, sizes = BUILT / "generated.svm", ["--rows", columns // 2, "--columns", columns]
        l1 = program.run("generate", "lasso", *sizes, "--output", path)["l1"]
        measure("generated", path, "--l1", l1)
        path.unlink()


if __name__ == "__main__":
    main()
