#!/usr/bin/env python3
"""Solve twelve everyday problems on real tables, as they are and sorted by the target.

Each must end as converged with default settings, and both orders must agree on the objective.
"""

import argparse
import sys
from pathlib import Path

import build_tables
import program

FOLDER = program.TARGET / "data" / "tables"
PROBLEMS = {
    "least-squares": ("", ""),
    "ridge": ("", "--l2 1"),
    "lasso": ("", "--standardize --l1-share 0.01"),
    "raw-lasso": ("", "--l1-share 1e-5"),
    "nonnegative": ("", "--lower 0 --l2 1"),
    "huber": ("", "--loss huber --l2 1"),
    "median": ("", "--loss absolute --l1 1"),
    "logistic": ("-classes", "--loss logistic --l2 1"),
    "sparse-logistic": ("-classes", "--loss logistic --l1 1"),
    "squared-svm": ("-classes", "--loss squared-hinge --l2 1"),
    "svm": ("-classes", "--loss hinge --l2 1"),
    "sparse-svm": ("-classes", "--loss hinge --l1 1"),
}


def sorted_by_target(path: Path) -> Path:
    twin = path.with_stem(f"{path.stem}-sorted")
    if not twin.exists():
        lines = path.read_text().splitlines(keepends=True)
        twin.write_text("".join(sorted(lines, key=lambda line: float(line.split(None, 1)[0]))))
    return twin


def fault(reports: list[program.Report]) -> str | None:
    if statuses := {report["status"] for report in reports} - {"converged"}:
        return f"ended as {statuses.pop()}"
    low, high = sorted(reports, key=lambda report: report["objective"])
    # A share of λ_max, and the columns' deviations, differ in their last digits between the orders.
    allowed = (high["gap"] or 1e-6 * high["objective"]) + 1e-12 * high["objective"]
    if high["objective"] - low["objective"] > allowed:
        return f"the objectives {low['objective']} and {high['objective']} differ beyond the gap"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(build_tables.TABLES))
    parser.add_argument("--max-seconds", type=float, default=300)
    options = parser.parse_args()
    program.build()
    failures, slowest = 0, 0.0
    for table in options.tables:
        for name, (suffix, flags) in PROBLEMS.items():
            path = build_tables.ensure(FOLDER, table, suffix)
            words = [*flags.split(), "--intercept", "--max-seconds", options.max_seconds]
            reports = [program.run("solve", f, *words) for f in (path, sorted_by_target(path))]
            seconds, cause = [report["solve_seconds"] for report in reports], fault(reports)
            failures, slowest = failures + (cause is not None), max(slowest, *seconds)
            times = "{:.3f} s, sorted {:.3f} s".format(*seconds)
            print(f"{table:10}{name:16}{times}{f' FAILED: {cause}' if cause else ''}", flush=True)
    print(f"{failures} failed; the slowest took {slowest:.2f} s")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
