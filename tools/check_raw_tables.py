#!/usr/bin/env python3
"""Fit real tables from raw CSV and Parquet, and from the twins that pandas and scikit-learn encode.

The shapes must be the same, and the objectives agree to 1e-6.
"""

import argparse

import build_tables
import program

FOLDER = program.TARGET / "data" / "tables"


def check(name: str) -> None:
    table = build_tables.TABLES[name]
    has_classes = build_tables.raw(table)[table.target].dtype.kind not in "iuf"
    loss = "logistic" if has_classes else "squared"
    problem = ["--loss", loss, "--l2", 1, "--intercept", "--standardize", "--tol", 1e-8]
    twin = program.run("solve", build_tables.ensure(FOLDER, name), *problem)
    for suffix in (".csv", ".parquet"):
        path = build_tables.ensure_raw(FOLDER, name, suffix)
        found = program.run("solve", path, *build_tables.raw_flags(name), *problem)
        difference = abs(found["objective"] / twin["objective"] - 1)
        is_alike = all(found[key] == twin[key] for key in ("rows", "columns"))
        program.expect(is_alike and difference <= 1e-6, f"{path.name} differs by {difference:.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(build_tables.TABLES))
    names = parser.parse_args().tables
    program.build()
    for name in names:
        check(name)


if __name__ == "__main__":
    main()
