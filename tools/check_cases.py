#!/usr/bin/env python3
"""Solve each case of a table in every mode, and compare with its known optimum.

The table is tab-separated, with the columns name, data, flags and optimum. Data files are looked
for beside it, then in the folders given by --data.
"""

import argparse
import csv
import re
import sys
from pathlib import Path

import program

MODES = ("auto", "async", "sync", "serial")
TOLERANCE = 1e-6
# The optima are given to ten digits, by solvers that stop at about eight.
REFERENCE_ERROR = 1e-8


def fault(report: program.Report, optimum: float) -> str | None:
    excess = report["objective"] - optimum
    bound = TOLERANCE * optimum if report["gap"] is None else report["gap"]
    if report["status"] != "converged":
        return f"ended as {report['status']}"
    if bound > TOLERANCE * report["objective"] and report["gap"] is not None:
        return f"the gap {bound:.2e} misses the tolerance"
    if not -REFERENCE_ERROR * optimum <= excess <= bound + REFERENCE_ERROR * optimum:
        return f"the excess {excess:.2e} is outside the bound {bound:.2e}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--data", type=Path, action="append", default=[])
    parser.add_argument("--only", default="", help="a pattern that the names must match")
    parser.add_argument("--ranks", type=int, nargs="+", default=[], help="under MPI, not by mode")
    options = parser.parse_args()
    program.build(*(["-p", "descant-mpi"] if options.ranks else []))
    with options.table.open() as table:
        cases = list(csv.DictReader(table, delimiter="\t"))
    outcomes = []
    for case in (case for case in cases if re.search(options.only, case["name"])):
        folders = [options.table.parent, *options.data]
        folder = next((folder for folder in folders if (folder / case["data"]).exists()), None)
        times = []
        for mode, ranks in [("auto", n) for n in options.ranks] or [(mode, 0) for mode in MODES]:
            flags = [*case["flags"].split(), "--mode", mode, "--max-seconds", 300]
            report = program.run("solve", case["data"], *flags, folder=folder, ranks=ranks)
            way = f"{ranks} ranks" if ranks else mode
            cause = fault(report, float(case["optimum"]))
            outcomes.append(cause is None)
            times.append(
                f"{way} {report['solve_seconds']:.3f} s{f' FAILED: {cause}' if cause else ''}"
            )
        print(f"{case['name']:24}", "  ".join(times), flush=True)
    print(f"{outcomes.count(True)} passed, {outcomes.count(False)} failed")
    return 0 if outcomes and all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
