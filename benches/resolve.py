"""Time solving again after a small change, against a cold solve of the changed problem.

The change is 1% more rows, drawn at random, or a penalty that is 10% lower. Through the handle, the
time runs from the call of `change` to the solution. Through `--start` it is the program's
`solve_seconds`, which leaves out reading. Each ratio is the median of those within a turn.
"""

import argparse
import re
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import cases
import descant
import program
from cases import Case

CASES = "(lasso|logistic|svm)-(dorothea|news20|imdb|a9a)$"


class Comparison:
    """A case's rows in a random order, and the options of the problem after the change."""

    def __init__(self, case: Case, changes_rows: bool, folder: Path) -> None:
        matrix, targets = descant.load_svmlight_file(case.path)
        order = np.random.default_rng(0).permutation(len(targets))
        self.matrix, self.targets = sp.csr_matrix(matrix)[order], targets[order]
        flags = dict(re.findall(r"--(\S+) (\S+)", case.flags))
        self.penalty = "l1" if "l1" in flags else "l2"
        self.weight = float(flags[self.penalty])
        self.options: dict[str, Any] = {"loss": flags["loss"], "tol": case.goal}
        self.rows_before = len(targets) - changes_rows * (len(targets) // 100)
        self.weight_before = self.weight if changes_rows else self.weight / 0.9
        self.folder = folder
        for name, rows in (("before", self.rows_before), ("after", len(targets))):
            sp.save_npz(folder / f"{name}.npz", self.matrix[:rows], compressed=False)
            np.save(folder / f"{name}.npy", self.targets[:rows])

    def start(self, rows: int, weight: float) -> descant.SharedSolver:
        options = {**self.options, self.penalty: weight}
        return descant.SharedSolver(
            self.matrix[:rows], self.targets[:rows], keep_workers=True, **options
        )

    def through_handle(self) -> tuple[float, float]:
        """The seconds of a cold solve, without copying X, and of solving again."""
        with self.start(len(self.targets), self.weight) as solver:
            cold = solver.wait()
        rows = self.rows_before
        more = {"X": self.matrix[rows:], "y": self.targets[rows:]}
        change = more if rows < len(self.targets) else {self.penalty: self.weight}
        with self.start(rows, self.weight_before) as solver:
            solver.wait()
            began = time.perf_counter()
            solver.change(**change)
            warm = solver.wait()
            seconds = time.perf_counter() - began
        assert warm.status == cold.status == "converged"
        assert abs(warm.objective - cold.objective) <= 1.01 * self.options["tol"] * cold.objective
        return cold.seconds, seconds

    def solve(self, name: str, weight: float, *more: str) -> float:
        flags = [f"--{flag}={value}" for flag, value in self.options.items()]
        data = [f"{name}.npz", "--target-file", f"{name}.npy", f"--{self.penalty}", weight]
        report = program.run("solve", *data, *flags, *more, "--quiet", folder=self.folder)
        return float(report["solve_seconds"])

    def through_start(self) -> tuple[float, float]:
        if not (self.folder / "before.json").exists():
            self.solve("before", self.weight_before, "--model", "before.json")
        cold = self.solve("after", self.weight)
        return cold, self.solve("after", self.weight, "--start", "before.json")


def figures(turn: Callable[[], tuple[float, float]], repeats: int) -> list[float]:
    """The cold solve's seconds, and the ratio of the warm one's to them."""
    return cases.medians([(cold, warm / cold) for cold, warm in (turn() for _ in range(repeats))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=CASES, help="a pattern that the cases' names must match")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    program.build()
    cases.print_head("case", "change", "cold seconds", "through the handle", "through `--start`")
    ratios = []
    for case in cases.matching(options.only):
        for changes_rows, title in ((True, "1% new rows"), (False, "10% less penalty")):
            with tempfile.TemporaryDirectory() as folder:
                comparison = Comparison(case, changes_rows, Path(folder))
                cold, handle = figures(comparison.through_handle, options.repeats)
                _, start = figures(comparison.through_start, options.repeats)
            cases.print_row(case.name, title, f"{cold:.3f}", f"{handle:.2f}", f"{start:.2f}")
            ratios.append((handle, start))
    handle, start = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print(f"\nGeometric means: {handle:.2f} through the handle, {start:.2f} through --start")


if __name__ == "__main__":
    main()
