"""Race 100-point Lasso paths down to 0.01·λ_max, and time cross-validation on one thread and two.

Each solver runs at the loosest tolerance that brings every point within 1e-6 of the best objective
that any has found, by the rules of race.py.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import adelie
import celer
import numpy as np
import scipy.sparse as sp
import skglm
from sklearn.linear_model import lasso_path

import cases
import program
import race
import timing
from cases import BUILT, TOLERANCES, Case
from peers import THREADS, Problem, adelie_path
from timing import UNLIMITED, Array

STEPS, RATIO, GOAL = 100, 0.01, 1e-6
FLAGS = ("--steps", STEPS, "--ratio", RATIO)


def peers(p: Problem, l1s: Array) -> dict[str, Callable[[float], Any]]:
    """Each gives a sparse matrix with a column of coefficients for each point."""
    data, alphas = p.by_columns(), l1s / len(p.targets)
    glm = adelie.glm.gaussian(p.targets)
    estimator = partial(skglm.Lasso, fit_intercept=False, max_iter=1000)
    estimator(tol=1.0).path(data, p.targets, alphas[:2])

    def with_adelie(threads: int) -> Callable[[float], Any]:
        matrix = adelie.matrix.sparse(data, n_threads=threads)
        fit = partial(adelie_path, matrix, glm, lmda_path=alphas, n_threads=threads)
        return lambda tol: fit(tol=tol).betas.T

    return {
        "adelie": with_adelie(1),
        "adelie, all threads": with_adelie(THREADS),
        "skglm": lambda tol: sp.csc_matrix(estimator(tol=tol).path(data, p.targets, alphas)[1]),
        "celer": lambda tol: sp.csc_matrix(
            celer.celer_path(data, p.targets, "lasso", alphas=alphas, tol=tol, max_iter=1000)[1]
        ),
    }


def objectives(p: Problem, l1s: Array, path: Any) -> Array:
    residuals = (p.matrix @ path).toarray() - p.targets[:, None]
    return np.asarray((residuals**2).sum(axis=0) / 2 + l1s * np.ravel(abs(path).sum(axis=0)))


def read_path(file: Path, report: program.Report) -> Any:
    """From `--all-coefficients`: a column of coefficients for each point, without the intercept."""
    weights, _, columns, values = np.loadtxt(file, delimiter=",", skiprows=1).T
    places = (columns.astype(int), np.unique(-weights, return_inverse=True)[1])
    return sp.csc_matrix((values, places), (report["columns"] + 1, len(report["points"])))[1:]


def run_descant(case: Case, tol: float, _limit: float) -> tuple[float, Any]:
    output = BUILT / "path.csv"
    report = program.run("path", case.path, *FLAGS, "--tol", tol, "--all-coefficients", output)
    return report["solve_seconds"], read_path(output, report)


def race_path(case: Case, repeats: int, with_scikit_learn: bool) -> None:
    p = race.load(case)
    l1s = abs(p.matrix.T @ p.targets).max() * np.geomspace(1, RATIO, STEPS)
    ours = partial(run_descant, case)
    best = objectives(p, l1s, ours(1e-10, 0)[1])
    if with_scikit_learn:
        found = lasso_path(
            p.by_columns(), p.targets, alphas=l1s / len(p.targets), tol=1e-9, max_iter=UNLIMITED
        )
        excess = objectives(p, l1s, ours(GOAL, 0)[1]) / objectives(p, l1s, sp.csc_matrix(found[1]))
        program.expect(
            abs(excess - 1).max() < GOAL, f"{abs(excess - 1).max():.1e} from scikit-learn"
        )

    def is_good(path: Any) -> bool:
        return path.shape[1] == STEPS and bool(
            (objectives(p, l1s, path) <= best * (1 + GOAL)).all()
        )

    finishers, limit = [], timing.LONGEST_SECONDS
    for name, fit in peers(p, l1s).items():
        if timed := timing.calibrate(partial(timing.run_peer, fit), is_good, TOLERANCES[2:], limit):
            finishers.append((timed[0], name, partial(timing.run_peer, fit, timed[1], limit)))
            limit = min(limit, timing.PATIENCE * timed[0])
    _, name, peer = min(finishers, key=lambda finisher: finisher[0])
    own = timing.calibrate(ours, is_good, list(TOLERANCES), 0)
    assert own
    turns = []
    for _ in range(repeats):
        theirs = (peer() or [timing.LONGEST_SECONDS])[0]
        reached, certified = (ours(tol, 0)[0] for tol in (own[1], GOAL))
        folds = [
            program.run("path", case.path, *FLAGS, "--folds", 5, "--threads", n) for n in (1, 2)
        ]
        gain = folds[0]["solve_seconds"] / folds[1]["solve_seconds"]
        turns.append((theirs, reached, theirs / reached, theirs / certified, gain))
    cases.print_row(case.data, name, *(f"{median:.2f}" for median in cases.medians(turns)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="lasso-dorothea|lasso-news20")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--scikit-learn", action="store_true", help="also match its objectives")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    titles = ("its seconds", "descant's", "ratio", "ratio, certified", "5 folds, 2 threads over 1")
    cases.print_head("data", "fastest peer", *titles)
    for case in cases.matching(options.only):
        race_path(case, options.repeats, options.scikit_learn)


if __name__ == "__main__":
    main()
