"""Time the estimators against scikit-learn's on random tasks from real data, and print the worst.

Both sides have their default solvers, tolerances and limits, and scikit-learn's pools have one
thread. It often stops at its limit on iterations, far from the optimum. Those tasks are marked.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NamedTuple

import sklearn
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import cases
import descant
import sweep_cases
from binding import fitter
from timing import in_child

WORST = 20
# Quicker fits than this are repeated, and are left out of the least ratio.
QUICK_SECONDS = 0.01


class Timing(NamedTuple):
    seconds: float
    has_converged: bool


class Row(NamedTuple):
    name: str
    ours: Timing
    theirs: Timing

    @property
    def ratio(self) -> float:
        return self.theirs.seconds / self.ours.seconds

    def cells(self) -> list[str]:
        times = [
            f"{1e3 * t.seconds:.1f}{'*' * (not t.has_converged)}" for t in (self.ours, self.theirs)
        ]
        return [self.name, *times, f"{self.ratio:.2f}"]


def timed(fit: Callable[[], object], limit: float) -> Timing:
    """The best of a few fits, in a process of its own. One that is stopped counts as `limit`."""

    def work(sender: Connection) -> None:
        spent: list[float] = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            while len(spent) < 5 and sum(spent) < 10 * QUICK_SECONDS:
                began = time.perf_counter()
                fit()
                spent.append(time.perf_counter() - began)
        has_warned = any(issubclass(warning.category, ConvergenceWarning) for warning in caught)
        sender.send(Timing(min(spent), not has_warned))

    with in_child(work) as receiver:
        timing: Timing = receiver.recv() if receiver.poll(limit) else Timing(limit, False)
    return timing


def summarise(title: str, rows: list[Row]) -> None:
    ratios = [row.ratio for row in rows]
    slow = [row.ratio for row in rows if row.ours.seconds > QUICK_SECONDS] or [float("inf")]
    print(
        f"{title} {len(rows)}: geometric mean {statistics.geometric_mean(ratios):.2f}, median "
        f"{statistics.median(ratios):.2f}; of the fits over 10 ms, the least is {min(slow):.2f} "
        f"and {sum(ratio < 0.7 for ratio in slow)} are below 0.7"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the tasks to run")
    parser.add_argument("--limit", type=float, default=5, help="the most seconds for one fit")
    options = parser.parse_args()
    threadpool_limits(1)
    rows = []
    for number, task in sweep_cases.tasks(options.seed, options.only or list(range(options.count))):
        name, X, y, case = task
        ours, theirs = (
            timed(fitter(side, case, X, y), options.limit) for side in (descant, sklearn)
        )
        given = (f"{k}={v:.3g}" if isinstance(v, float) else v for k, v in case.parameters.items())
        rows.append(Row(f"{number}. {case.estimator}({', '.join(given)}) on {name}", ours, theirs))
        print(*rows[-1].cells(), sep=" | ", file=sys.stderr)
    cases.print_head("task", "descant's ms", "scikit-learn's", "ratio")
    slow = [row for row in rows if row.ours.seconds > QUICK_SECONDS]
    for row in sorted(slow, key=lambda row: row.ratio)[:WORST]:
        cases.print_row(*row.cells())
    print("\n* It was stopped, or warned that it had not converged.\n")
    summarise("All", rows)
    if converged := [row for row in rows if row.theirs.has_converged]:
        summarise("Where scikit-learn converged,", converged)


if __name__ == "__main__":
    main()
