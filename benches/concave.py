"""Race 100-point MCP and SCAD paths down to 0.05·λ_max against skglm, on standardised columns.

NumPy recomputes the stationarity of every point from its definition, and each solver runs at the
loosest tolerance that brings it to 1e-4 everywhere. They may reach different local optima, so the
table also compares their mean objectives.
"""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from skglm.datafits import Quadratic
from skglm.penalties import SCAD, MCPenalty
from skglm.solvers import AndersonCD

import cases
import program
import race
import timing
from cases import BUILT, TOLERANCES
from paths import read_path
from timing import Array

STEPS, RATIO, GOAL = 100, 0.05, 1e-4
GAMMAS = {"mcp": 3.0, "scad": 3.7}


def penalty_terms(kind: str, sizes: Array, lambdas: Array) -> tuple[Array, Array]:
    """The penalty of each coefficient's size, and its slope."""
    gamma, first_knot = GAMMAS[kind], lambdas * (kind == "scad")
    concavity = lambdas / (gamma * lambdas - first_knot)
    capped = np.minimum(sizes, gamma * lambdas)
    beyond = np.maximum(capped - first_knot, 0)
    return lambdas * capped - concavity * beyond**2 / 2, lambdas - concavity * beyond


def judged(X: Any, y: Array, kind: str, lambdas: Array, path: Any) -> tuple[float, float]:
    """The worst stationarity and the mean objective, with a column of `path` for each point."""
    x = path.toarray()
    residuals = y[:, None] - X @ x
    values, slopes = penalty_terms(kind, abs(x), lambdas)
    descent = X.T @ residuals / len(y)
    distances = np.where(x == 0, abs(descent) - slopes, abs(descent - np.sign(x) * slopes))
    objectives = (residuals**2).mean(axis=0) / 2 + values.sum(axis=0)
    return float((distances / lambdas).max()), float(objectives.mean())


def race_path(case: cases.Case, kind: str, repeats: int) -> None:
    problem = race.load(case)
    X, y = sp.csc_matrix(problem.matrix), problem.targets
    X = X[:, X.getnnz(axis=0) > 0]
    X = sp.csc_matrix(X.multiply(np.sqrt(len(y) / X.power(2).sum(axis=0).A1)))
    data, targets, output = (BUILT / f"concave.{end}" for end in ("npz", "npy", "csv"))
    sp.save_npz(data, X, compressed=False)
    np.save(targets, y)
    X = X.toarray(order="F") if timing.is_dense(X) else X
    lambdas = abs(X.T @ y).max() / len(y) * np.geomspace(1, RATIO, STEPS)

    def by_descant(tol: float, _limit: float) -> tuple[float, Any]:
        flags = ["--concave", kind, "--steps", STEPS, "--ratio", RATIO, "--tol", tol]
        files = ["--target-file", targets, "--all-coefficients", output]
        report = program.run("path", data, *files, *flags)
        return report["solve_seconds"], read_path(output, report)

    def by_skglm(tol: float, steps: int = STEPS) -> Any:
        penalty = (MCPenalty if kind == "mcp" else SCAD)(lambdas[0], GAMMAS[kind])
        solver = AndersonCD(tol=tol * lambdas[-1], max_iter=1000, fit_intercept=False)
        return sp.csc_matrix(solver.path(X, y, Quadratic(), penalty, alphas=lambdas[:steps])[1])

    by_skglm(1e-3, steps=20)
    judge = partial(judged, X, y, kind, lambdas)
    entrants: list[timing.Entrant] = [partial(timing.run_peer, by_skglm), by_descant]
    runs = []
    for entrant in entrants:
        found = timing.calibrate(entrant, lambda path: judge(path)[0] <= GOAL, TOLERANCES[3:], 200)
        assert found
        runs.append(partial(entrant, found[1], timing.LONGEST_SECONDS))
    turns = []
    for _ in range(repeats):
        theirs, ours = (run() for run in runs)
        assert theirs and ours
        objectives = judge(ours[1])[1] / judge(theirs[1])[1]
        turns.append((theirs[0], ours[0], theirs[0] / ours[0], objectives))
    *times, objectives = cases.medians(turns)
    cases.print_row(case.data, kind, *(f"{value:.2f}" for value in times), f"{objectives:.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="lasso-(dorothea|news20|gaussian|correlated)")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    cases.print_head("data", "penalty", "skglm's seconds", "descant's", "ratio", "objectives")
    for case in cases.matching(options.only):
        for kind in GAMMAS:
            race_path(case, kind, options.repeats)


if __name__ == "__main__":
    main()
