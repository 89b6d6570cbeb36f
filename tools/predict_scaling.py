#!/usr/bin/env python3
"""Predict throughput on many cores from a `descant bench --json` report's runs on 1 and 2 threads.

docs/scaling.md explains the model. Where the report also has the larger runs, they stand beside it.
"""

import argparse
import json
import sys
from typing import Any

Report = dict[str, Any]

# A cache line holds four (Az, Au) pairs.
ROWS_PER_LINE = 4


def rate(report: Report, mode: str, threads: int) -> float | None:
    runs = (run for run in report["runs"] if (run["mode"], run["threads"]) == (mode, threads))
    return next((float(run["nonzeros_per_second"]) for run in runs), None)


def cost(report: Report, mode: str, threads: int) -> float:
    """Seconds of wall time for each nonzero."""
    if not (measured := rate(report, mode, threads)):
        raise SystemExit(f"the report has no {mode} run on {threads} thread(s); see --modes")
    return 1 / measured


def asynchronous(report: Report, cores: int) -> float:
    alone = cost(report, "async", 1)
    moving = max(0.0, 2 * (2 * cost(report, "async", 2) - alone))
    unhindered = cores / (alone + moving * (cores - 1) / cores)
    hop = max((hop["nanoseconds"] for hop in report["machine"]["core_to_core"]), default=100) / 1e9
    return float(min(unhindered, report["rows"] / ROWS_PER_LINE / hop))


def synchronous(report: Report, cores: int) -> float:
    alone = cost(report, "sync", 1)
    divided = min(alone, max(0.0, 2 * (alone - cost(report, "sync", 2))))
    return 1 / (alone - divided + divided / cores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=argparse.FileType(), help="or - for standard input")
    parser.add_argument("--cores", type=int, nargs="+", default=[24, 64])
    options = parser.parse_args()
    if min(options.cores) < 1:
        parser.error("--cores must be at least 1")
    try:
        report = json.load(options.report)
    except ValueError:
        sys.exit(f"{options.report.name}: expected the output of descant bench --json")
    serial = cost(report, "serial", 1)
    for cores in options.cores:
        for mode, model in (("sync", synchronous), ("async", asynchronous)):
            line = f"{mode} on {cores}: predicted {model(report, cores) * serial:.1f} times serial"
            has_cores = cores <= report["machine"]["usable_threads"]
            measured = rate(report, mode, cores) if has_cores else None
            print(f"{line}, measured {measured * serial:.1f}" if measured else line)


if __name__ == "__main__":
    main()
