"""Race descant against scikit-learn, glum and glmnet on real tables, by the rules of race.py.

The first problems have an intercept. The paths have 100 points on standardised columns, and
every point must come within 1e-6 of the optimum, which is descant's answer with a gap of 1e-9. The
other losses follow, on the problems of model_cases.py, and then those of studies.py.
"""

import argparse
import json
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

import build_tables
import cases
import model_peers
import program
from cases import BUILT, TOLERANCES
from model_cases import CASES, PARAMETERS, ModelProblem
from studies import STUDIES
from table_peers import TableProblem, entrants
from timing import LONGEST_SECONDS, Array, Entrant, calibrate, fastest, take_turns

HEATS = BUILT / "table-heats.json"
STEPS, RATIO, GOAL = 100, 1e-3, 1e-6
# A case in which no peer arrives within this time is left out of the mean.
PEER_SECONDS = 40.0
KINDS = ("ridge", "logistic", "lasso-path", "logistic-path")


def run_descant(table: str, kind: str, tol: float, _limit: float) -> tuple[float, Array]:
    is_logistic, output = "logistic" in kind, BUILT / "coefficients.txt"
    path = build_tables.ensure(BUILT / "tables", table, "-classes" * is_logistic)
    flags = [path, "--intercept", "--loss", "logistic" if is_logistic else "squared", "--tol", tol]
    if "path" not in kind:
        report = program.run("solve", *flags, "--l2", 1, "--coefficients", output)
        return report["solve_seconds"], np.append(report["intercept"], np.loadtxt(output))[None]
    grid = ["--standardize", "--steps", STEPS, "--ratio", RATIO]
    report = program.run("path", *flags, *grid, "--all-coefficients", output)
    weights, columns, values = np.loadtxt(output, delimiter=",", skiprows=1, usecols=(0, 2, 3)).T
    points = np.zeros((STEPS, report["columns"] + 1))
    points[np.unique(-weights, return_inverse=True)[1], columns.astype(int)] = values
    return report["solve_seconds"], points


def load(table: str, kind: str) -> TableProblem:
    path = build_tables.ensure(BUILT / "tables", table, "-classes" * ("logistic" in kind))
    matrix, targets = load_svmlight_file(str(path))
    matrix = matrix.tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    problem = TableProblem(matrix, targets, "logistic" in kind)
    if "path" in kind:
        slopes = (targets - targets.mean()) / (2 if problem.is_logistic else 1)
        problem.l1s = (abs(matrix.T @ slopes) / problem.scales).max() * np.geomspace(
            1, RATIO, STEPS
        )
    return problem


def written(name: str, p: ModelProblem) -> list[object]:
    """Writes the problem's files, and returns its flags."""
    path, lists = BUILT / f"{name}.svm", dict(p.lists)
    if not path.exists():
        rows = p.matrix.tocsr()
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
        labels = p.targets.reshape(len(p.targets), -1)[:, 0]
        dump_svmlight_file(rows, labels, str(path), zero_based=False)
    flags: list[object] = [path, "--loss", p.loss, *PARAMETERS.get(p.loss, "").split()]
    if p.targets.ndim > 1:
        lists["target-matrix"] = p.targets
    for flag, values in lists.items():
        np.savetxt(path.with_suffix(f".{flag}"), values)
        flags += [f"--{flag}", path.with_suffix(f".{flag}")]
    grid = ["--steps", STEPS, "--ratio", p.ratio] if p.ratio else ["--values", 1]
    switches = ["--intercept"] * p.intercept + ["--standardize"] * p.standardize
    return [*flags, *switches, "--penalty", p.penalty, *grid]


def race_model(table: str, kind: str, options: argparse.Namespace) -> float | None:
    problem, output = CASES[table, kind](), BUILT / "coefficients.txt"
    flags = written(f"{table}-{kind}", problem)

    def ours(tol: float, _limit: float) -> tuple[float, Array]:
        report = program.run("path", *flags, "--tol", tol, "--all-coefficients", output)
        return report["solve_seconds"], problem.read_entries(output)

    return race(table, kind, ours, problem.objectives, model_peers.entrants(problem), options)


def race_study(table: str, kind: str, options: argparse.Namespace) -> float | None:
    return race(table, kind, *STUDIES[table, kind](), options)


def race_table(table: str, kind: str, options: argparse.Namespace) -> float | None:
    problem, ours = load(table, kind), partial(run_descant, table, kind)
    return race(table, kind, ours, problem.objectives, entrants(problem), options)


def race(
    table: str,
    kind: str,
    ours: Callable[[float, float], tuple[float, Array]],
    objectives: Callable[[Array], Array],
    peers: dict[str, Callable[[], Entrant]],
    options: argparse.Namespace,
) -> float | None:
    """Prints the case's row, and returns its ratio unless every peer missed the goal."""
    best = objectives(ours(1e-9, 0)[1])

    def is_good(points: Array) -> bool:
        return all(objectives(points) <= best * (1 + GOAL))

    heats, key = json.loads(HEATS.read_text()) if HEATS.exists() else {}, f"{table} {kind}"
    if options.fresh or key not in heats:
        made = {name: make() for name, make in peers.items()}
        heats[key] = fastest(key, made, is_good, PEER_SECONDS)
        HEATS.write_text(json.dumps(heats, indent=1))
    if options.repeats == 0:
        return None
    own = calibrate(ours, is_good, list(TOLERANCES), LONGEST_SECONDS)
    if not own:
        sys.exit(f"{key}: descant missed the goal")
    if not heats[key]:
        cases.print_row(table, kind, "none", f"over {PEER_SECONDS:g}", f"{own[0]:.3f}", "", "")
        return None
    name, their_tol = heats[key]
    theirs, reached, ratio, proof = take_turns(
        partial(peers[name](), their_tol), ours, (own[1], GOAL), options.repeats
    )
    figures = f"{theirs:.3f}", f"{reached:.3f}", f"{ratio:.1f}", f"{proof:.1f}"
    cases.print_row(table, kind, name, *figures)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern that 'TABLE PROBLEM' must match")
    parser.add_argument("--repeats", type=int, default=5, help="0 only finds the fastest peers")
    parser.add_argument("--fresh", action="store_true", help="find the fastest peers anew")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    titles = ("fastest peer", "its seconds", "descant's", "ratio", "proof")
    everyday = [(table, kind) for table in build_tables.TABLES for kind in KINDS]
    for run, pairs in ((race_table, everyday), (race_model, [*CASES]), (race_study, [*STUDIES])):
        if wanted := [pair for pair in pairs if re.search(options.only, " ".join(pair))]:
            cases.print_head("table", "problem", *titles)
            if ratios := [ratio for pair in wanted if (ratio := run(*pair, options))]:
                cases.print_ratios(ratios)


if __name__ == "__main__":
    main()
