"""Time the Python package, which must be installed, against the command line and scikit-learn."""

import argparse
import re
import statistics
import time
import timeit
from typing import Any

import numpy as np
from sklearn import linear_model

import cases
import descant
import program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="dorothea|arcene|news20|a9a|imdb-sparse|logistic-imdb")
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    program.build()
    cases.print_head("case", "command line's seconds", "Python's over that")
    for case in cases.matching(options.only):
        X, y = descant.load_svmlight_file(case.path)
        flags = re.findall(r"--(\S+) (\S+)", case.flags)
        keywords: dict[str, Any] = {k: v if k == "loss" else float(v) for k, v in flags}
        turns = []
        for _ in range(options.repeats):
            own, began = case.solve("--tol", case.goal)["solve_seconds"], time.perf_counter()
            descant.solve(X, y, tol=case.goal, **keywords)
            turns.append((own, (time.perf_counter() - began) / own))
        own, ratio = map(statistics.median, zip(*turns, strict=True))
        cases.print_row(case.name, f"{own:.3f}", f"{ratio:.2f}")

    table = np.loadtxt(program.DATA / "diabetes.tsv", skiprows=1)
    X, y = table[:, :-1], table[:, -1]

    def seconds(kind: type) -> float:
        return timeit.timeit(lambda: kind().fit(X, y), number=20) / 20

    pairs = [(seconds(descant.Lasso), seconds(linear_model.Lasso)) for _ in range(25)]
    ours, theirs = (1e3 * statistics.median(x) for x in zip(*pairs, strict=True))
    print(f"\nLasso on diabetes: {ours:.2f} ms, and scikit-learn's {theirs:.2f} ms")


if __name__ == "__main__":
    main()
