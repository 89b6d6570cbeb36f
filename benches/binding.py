"""Time the estimators against scikit-learn's, and measure what a fit adds to peak memory."""

import argparse
import re
import statistics
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import sklearn.linear_model
import sklearn.svm
from threadpoolctl import threadpool_limits

import binding_cases
import cases
import descant.linear_model
import descant.svm
from timing import in_child

# Idle threads of a BLAS spin for about this long, and would take a core from the next fit.
REST_SECONDS = 0.05
# A quick fit is repeated for this long, and a case gets no more turns after that long.
TURN_SECONDS, CASE_SECONDS = 0.05, 2.0


def fitter(package: Any, case: binding_cases.Case, X: Any, y: Any) -> Callable[[], object]:
    own = getattr(package.svm if "SV" in case.estimator else package.linear_model, case.estimator)
    if isinstance(own, type):
        return lambda: own(**case.parameters).fit(X, y)
    return lambda: own(X, y, **case.parameters)


def seconds(fit: Callable[[], object]) -> float:
    time.sleep(REST_SECONDS)
    began, count = time.perf_counter(), 0
    while (spent := time.perf_counter() - began) < TURN_SECONDS or count == 0:
        fit()
        count += 1
    return spent / count


def turns(
    ours: Callable[[], object], theirs: Callable[[], object], repeats: int, limit: float
) -> list[tuple[float, float]]:
    """In a process of its own, so that it can be stopped. Such a fit counts as `limit`."""

    def work(sender: Connection) -> None:
        began = time.monotonic()
        for turn in range(repeats):
            if turn == 0 or time.monotonic() - began < CASE_SECONDS:
                sender.send(seconds(ours))
                sender.send(seconds(theirs))
        sender.send(None)

    found: list[float] = []
    with in_child(work) as receiver:
        while (is_in_time := receiver.poll(limit)) and (spent := receiver.recv()) is not None:
            found.append(spent)
    found += [] if is_in_time else [limit] * (2 - len(found) % 2)
    return list(zip(found[::2], found[1::2], strict=True))


def race(pattern: str, repeats: int, limit: float) -> None:
    cases.print_head("case", "descant's ms", "scikit-learn's", "ratio")
    ratios = []
    for name, shape, case in binding_cases.all_cases():
        if re.search(pattern, name):
            X, y = binding_cases.data(shape).X, binding_cases.targets(case.target, shape)
            pairs = turns(fitter(descant, case, X, y), fitter(sklearn, case, X, y), repeats, limit)
            ours, theirs = (1e3 * median for median in cases.medians(pairs))
            ratios.append(statistics.median(b / a for a, b in pairs))
            cases.print_row(name, f"{ours:.2f}", f"{theirs:.2f}", f"{ratios[-1]:.2f}")
    mean, lost = statistics.geometric_mean(ratios), sum(ratio < 1 for ratio in ratios)
    print(f"\nGeometric mean {mean:.2f}, median {statistics.median(ratios):.2f}", end=", ")
    print(f"least {min(ratios):.2f}; {lost} of {len(ratios)} lost")


def status(key: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(key))


def memory(pattern: str) -> None:
    """On arrays of 1 GB. Linux only."""
    cases.print_head("case", "seconds", "added peak memory over the array's")
    shapes = {"tall": (500_000, 250), "wide": (2000, 62_500)}
    for shape, order, kind in [(s, o, k) for s in shapes for o, k in ("Cd", "Fd", "Cf")]:
        (rows, columns), random = shapes[shape], np.random.default_rng(0)
        if kind == "f":
            rows, columns = (2 * rows, columns) if rows > columns else (rows, 2 * columns)
        X = random.standard_normal(
            (columns, rows) if order == "F" else (rows, columns), np.dtype(kind)
        )
        X = X.T if order == "F" else X
        y = X[:, :20] @ random.normal(size=20) / 4 + random.normal(size=rows)
        for case, own in [
            (binding_cases.Case("Lasso", {"alpha": 0.05}, ""), y),
            (binding_cases.Case("Ridge", {}, ""), y),
            (binding_cases.Case("LogisticRegression", {}, ""), y > 0),
            (binding_cases.Case("LinearSVC", {}, ""), y > 0),
        ]:
            if re.search(pattern, name := f"{shape} {order} {X.dtype} {case.estimator}"):
                Path("/proc/self/clear_refs").write_text("5")
                before, spent = status("VmRSS"), seconds(fitter(descant, case, X, own))
                cases.print_row(
                    name, f"{spent:.2f}", f"{(status('VmHWM') - before) / X.nbytes:.3f}"
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the cases' names")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--limit", type=float, default=30, help="the most seconds for one fit")
    parser.add_argument("--memory", action="store_true", help="measure memory, and not time")
    parser.add_argument("--pools", type=int, help="a limit on the threads of BLAS and OpenMP")
    options = parser.parse_args()
    threadpool_limits(options.pools)
    warnings.simplefilter("ignore")
    if options.memory:
        memory(options.only)
    else:
        race(options.only, options.repeats, options.limit)


if __name__ == "__main__":
    main()
