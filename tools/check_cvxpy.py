#!/usr/bin/env python3
"""Check descant against CVXPY on random small problems.

The problems mix every loss, penalty, bound, weight and intercept, with column scales from 1e-3 to
1e5. Both answers are evaluated in NumPy. A case passes if descant converged, reported the objective
of its own coefficients, and its objective less its gap is no higher than CVXPY's objective.
"""

import argparse
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div

import program

Array = NDArray[np.float64]

LOSSES = ("squared", "absolute", "huber", "logistic", "hinge", "squared-hinge", "poisson")
MODES = ("auto", "async", "sync", "serial")
BOUNDS = ((-np.inf, np.inf),) * 3 + ((0, np.inf), (-np.inf, 0.3), (-0.5, 1.0), (1e-6, 20.0))
DELTA = 0.7


@dataclass
class Case:
    matrix: Array
    targets: Array
    loss: str
    l1: float
    l2: float
    group_l2: float
    groups: NDArray[np.int64]
    bounds: tuple[float, float]
    intercept: bool
    weights: Array
    factors: Array


def draw(seed: int) -> Case:
    random = np.random.default_rng(seed)
    rows, columns = int(random.integers(15, 80)), int(random.integers(2, 40))
    shared = random.normal(size=(rows, 1)) * random.choice([0, 0, 1, 10])
    matrix = random.normal(size=(rows, columns)) + shared + random.choice([0, 0, 5])
    matrix *= random.random((rows, columns)) < random.choice([0.3, 1.0])
    scores = matrix[:, :3].sum(axis=1)
    targets = (scores - scores.mean()) / (scores.std() + 1e-9) + random.normal(size=rows)
    loss = LOSSES[seed % len(LOSSES)]
    weights = random.choice([0, 0.5, 1, 4], rows) if random.random() < 0.4 else np.ones(rows)
    weights[:2] = 1
    if loss == "poisson":
        targets = random.poisson(np.exp(targets + random.choice([-1, 1, 4]))).astype(np.float64)
        targets[:2] += 1
    elif loss in LOSSES[3:]:
        targets = np.sign(targets)
        # Equal rows with opposite labels keep the classes from being separable.
        targets[:2], matrix[1] = (1, -1), matrix[0]
    bounds = BOUNDS[random.integers(len(BOUNDS))]
    mix = random.integers(0 if np.isfinite(bounds).all() else 1, 8)
    l1, l2, group_l2 = (10 ** random.uniform(-2, 1) if mix & bit else 0.0 for bit in (1, 2, 4))
    factors = np.ones(columns)
    if random.random() < 0.3:
        factors = random.uniform(0.2, 3, columns)
        factors[: min(2, columns - 1)] = 0
    matrix *= 10 ** random.uniform(-3, 5, columns)
    if loss == "poisson" and bounds[0] > 0:
        # Otherwise the bounds would force means beyond all measure.
        bounds = (1e-9, bounds[1])
    groups = random.integers(0, 1 + columns // 3, columns)
    intercept = bool(random.random() < 0.5)
    return Case(
        matrix, targets, loss, l1, l2, group_l2, groups, bounds, intercept, weights, factors
    )


def objective(case: Case, x: Array, intercept: float) -> float:
    scores = case.matrix @ x + intercept
    residuals, margins = np.abs(scores - case.targets), scores * case.targets
    losses = {
        "squared": residuals**2 / 2,
        "absolute": residuals,
        "huber": np.where(residuals <= DELTA, residuals**2 / 2, DELTA * (residuals - DELTA / 2)),
        "logistic": np.logaddexp(0, -margins),
        "hinge": np.maximum(0, 1 - margins),
        "squared-hinge": np.maximum(0, 1 - margins) ** 2,
        "poisson": kl_div(np.abs(case.targets), np.exp(np.minimum(scores, 700))),
    }
    penalty = case.factors @ (case.l1 * np.abs(x) + case.l2 / 2 * x**2)
    norms = np.sqrt(np.bincount(case.groups, x**2)).sum()
    return float(case.weights @ losses[case.loss] + penalty + case.group_l2 * norms)


def reference(case: Case) -> float:
    """The objective of Clarabel's answer. It often fails unless the variables are scaled."""
    lengths = np.maximum(np.linalg.norm(case.matrix, axis=0), 1)
    scaled, intercept = cp.Variable(len(lengths)), cp.Variable()
    x = cp.multiply(1 / lengths, scaled)
    scores = (case.matrix / lengths) @ scaled + intercept * float(case.intercept)
    residuals, margins = scores - case.targets, cp.multiply(case.targets, scores)
    losses: dict[str, Any] = {
        "squared": cp.square(residuals) / 2,
        "absolute": cp.abs(residuals),
        "huber": cp.huber(residuals, DELTA) / 2,
        "logistic": cp.logistic(-margins),
        "hinge": cp.pos(1 - margins),
        "squared-hinge": cp.square(cp.pos(1 - margins)),
        "poisson": cp.exp(scores) - margins,
    }
    total = case.weights @ losses[case.loss]
    total += case.factors @ (case.l1 * cp.abs(x) + case.l2 / 2 * cp.square(x))
    if case.group_l2:
        total += case.group_l2 * sum(cp.norm(x[case.groups == g]) for g in np.unique(case.groups))
    lower, upper = case.bounds
    limits = [scaled >= lower * lengths] if np.isfinite(lower) else []
    limits += [scaled <= upper * lengths] if np.isfinite(upper) else []
    problem = cp.Problem(cp.Minimize(total), limits)
    try:
        problem.solve(cp.CLARABEL)
    except cp.SolverError:
        problem.solve(cp.SCS, eps=1e-9)
    assert scaled.value is not None and intercept.value is not None
    found = np.clip(scaled.value / lengths, lower, upper)
    return objective(case, found, float(intercept.value) * case.intercept)


def solve(case: Case, folder: Path, extra: list[str]) -> tuple[program.Report, Array]:
    lines = (
        f"{target!r} " + " ".join(f"{i}:{a!r}" for i, a in enumerate(row, 1))
        for target, row in zip(case.targets.tolist(), case.matrix.tolist(), strict=True)
    )
    (folder / "data").write_text("\n".join(lines))
    flags: list[object] = ["--loss", case.loss, "--l1", case.l1, "--l2", case.l2]
    flags += ["--lower", case.bounds[0], "--upper", case.bounds[1]]
    lists: dict[str, Any] = {"weights": case.weights, "penalty-factors": case.factors}
    if case.group_l2:
        lists["groups"] = case.groups
        flags += ["--group-l2", case.group_l2]
    for name, values in lists.items():
        np.savetxt(folder / name, values)
        flags += [f"--{name}", name]
    flags += ["--intercept"] * case.intercept + ["--delta", DELTA] * (case.loss == "huber")
    flags += ["--coefficients", "x", "--max-seconds", 10, *extra]
    return program.run("solve", "data", *flags, folder=folder), np.loadtxt(folder / "x", ndmin=1)


def fault(case: Case, report: program.Report, x: Array, other: float) -> str | None:
    own = objective(case, x, report["intercept"])
    if (x < case.bounds[0]).any() or (x > case.bounds[1]).any():
        return "a coefficient is out of bounds"
    if abs(own - report["objective"]) > 1e-9 * own + 1e-12:
        return f"reported {report['objective']}, but the coefficients give {own}"
    if report["gap"] is None or report["objective"] - report["gap"] > other * (1 + 1e-11):
        return f"the gap {report['gap']} is no bound: {own} against {other}"
    if report["status"] != "converged":
        return f"ended as {report['status']} with gap {report['gap']:.1e}: {own} against {other}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    program.build()
    warnings.simplefilter("ignore")
    failed, agreed, times = 0, 0, []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.count):
            case, mode = draw(seed), MODES[seed // len(LOSSES) % len(MODES)]
            report, x = solve(case, Path(folder), ["--mode", mode])
            other = reference(case)
            times.append(report["solve_seconds"])
            agreed += abs(other - report["objective"]) <= 1e-5 * other
            if cause := fault(case, report, x, other):
                failed += 1
                print(f"seed {seed} ({case.loss}, {mode}): {cause}", flush=True)
    print(f"CVXPY's objective is within 1e-5 of ours on {agreed} problems")
    print(f"seconds to solve: median {np.median(times):.3f}, most {max(times):.3f}")
    print(f"{options.count - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
