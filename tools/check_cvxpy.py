#!/usr/bin/env python3
"""Check descant against CVXPY on the random small problems of mixes.py.

Both answers are evaluated in NumPy. A case passes if descant converged, reported the objective of
its own coefficients, and its objective less its gap is no higher than CVXPY's objective. With
--linear, the problems have constraints and fused penalties, and the coefficients must be feasible.
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

import program
from mixes import (
    DELTA,
    EPSILON,
    LEVEL,
    LOSSES,
    POWER,
    Array,
    Case,
    draw,
    objective,
    with_linear_term,
)

MODES = ("auto", "async", "sync", "serial")


def datafit(case: Case, s: cp.Expression) -> cp.Expression:
    """Up to a constant."""
    b, counted = case.targets, np.flatnonzero(case.weights)
    if case.loss == "cox":
        terms = (
            weight * cp.log_sum_exp(s[np.flatnonzero(own), 0] + np.log(own[own > 0]))
            for weight, own in case.risk_terms()
        )
        return sum(terms) - (case.weights * case.events) @ s[:, 0]
    if case.loss == "multinomial":
        chosen = cp.sum(cp.multiply(b == np.arange(case.outputs), s), axis=1)
        return case.weights[counted] @ (cp.log_sum_exp(s[counted], axis=1) - chosen[counted])
    s, b, positive = s[counted], b[counted], np.maximum(b[counted], 0)
    losses: dict[str, Any] = {
        "squared": cp.square(s - b) / 2,
        "absolute": cp.abs(s - b),
        "huber": cp.huber(s - b, DELTA) / 2,
        "logistic": cp.logistic(-cp.multiply(b, s)),
        "hinge": cp.pos(1 - cp.multiply(b, s)),
        "squared-hinge": cp.square(cp.pos(1 - cp.multiply(b, s))),
        "poisson": cp.exp(s) - cp.multiply(b, s),
        "gamma": s + cp.multiply(positive, cp.exp(-s)),
        "tweedie": cp.exp((2 - POWER) * s) / (2 - POWER)
        + cp.multiply(positive / (POWER - 1), cp.exp((1 - POWER) * cp.multiply(b > 0, s))),
        "quantile": LEVEL * cp.pos(b - s) + (1 - LEVEL) * cp.pos(s - b),
        "epsilon-insensitive": cp.pos(cp.abs(s - b) - EPSILON),
        "squared-epsilon-insensitive": cp.square(cp.pos(cp.abs(s - b) - EPSILON)),
    }
    return cp.sum(case.weights[counted] @ losses[case.loss])


def reference(case: Case, multipliers: Array) -> float:
    """The objective of Clarabel's answer, with its small violations priced by the multipliers.

    It often fails unless the variables and the constraints are scaled.
    """
    lengths = np.maximum(np.linalg.norm(case.matrix, axis=0), 1)[:, None]
    scaled, intercepts = cp.Variable((len(lengths), case.outputs)), cp.Variable((1, case.outputs))
    x, ones = cp.multiply(1 / lengths, scaled), np.full((len(case.matrix), 1), case.intercept)
    scores = (case.matrix / lengths.T) @ scaled + ones @ intercepts + case.offsets[:, None]
    total = datafit(case, scores)
    total += cp.sum(case.factors @ (case.l1 * cp.abs(x) + case.l2 / 2 * cp.square(x)))
    if case.group_l2:
        members = (np.flatnonzero(case.groups == g) for g in np.unique(case.groups))
        total += case.group_l2 * sum(cp.norm(x[own], "fro") for own in members)
    # The same number added to every class would change nothing.
    limits = [cp.sum(intercepts) == 0] if case.loss == "multinomial" else []
    for sign, bounds in zip((1, -1), (case.bounds * lengths).T, strict=True):
        if len(own := np.flatnonzero(np.isfinite(bounds))):
            limits.append(sign * scaled[own] >= sign * bounds[own, None])
    linear = case.linear
    if linear.fused:
        total += linear.fused * cp.sum(cp.abs(linear.differences @ x))
    for row, (lower, upper) in zip(linear.constraints, linear.limits, strict=True):
        norm = np.linalg.norm(row / lengths[:, 0]) or 1.0
        value = row / lengths[:, 0] / norm @ scaled
        sides = [value >= lower / norm] if lower > -np.inf else []
        sides += [value <= upper / norm] if upper < np.inf else []
        limits += [value == lower / norm] if lower == upper else sides
    problem = cp.Problem(cp.Minimize(total), limits)
    try:
        problem.solve(cp.CLARABEL)
    except cp.SolverError:
        problem.solve(cp.SCS, eps=1e-9, max_iters=5000)
    assert scaled.value is not None and intercepts.value is not None
    found = np.clip(scaled.value / lengths, case.bounds[:, :1], case.bounds[:, 1:])
    price = float((abs(multipliers) * linear.violations(found)).sum())
    return objective(case, found, intercepts.value * case.intercept) + price


def solve(case: Case, folder: Path, extra: list[str]) -> tuple[program.Report, Array]:
    lines = (
        f"{target!r} " + " ".join(f"{i}:{a!r}" for i, a in enumerate(row, 1))
        for target, row in zip(case.targets[:, 0].tolist(), case.matrix.tolist(), strict=True)
    )
    (folder / "data").write_text("\n".join(lines))
    flags: list[object] = ["--loss", case.loss, *LOSSES[case.loss].split()]
    flags += ["--l1", case.l1, "--l2", case.l2]
    lists: dict[str, Any] = {"weights": case.weights, "penalty-factors": case.factors}
    if (case.bounds == case.bounds[0]).all():
        flags += ["--lower", case.bounds[0, 0], "--upper", case.bounds[0, 1]]
    else:
        lists["bounds"] = case.bounds
    if case.group_l2:
        lists["groups"] = case.groups
        flags += ["--group-l2", case.group_l2]
    if case.offsets.any():
        lists["offsets"] = case.offsets
    if case.targets.shape[1] > 1:
        lists["target-matrix"] = case.targets
    if case.loss == "cox":
        lists["events"] = case.events
        flags += ["--ties", case.ties]
    matrices = {"constraints": case.linear.constraints, "fused-matrix": case.linear.differences}
    for name, matrix in matrices.items():
        if len(matrix):
            np.save(folder / name, matrix)
            flags += [f"--{name}", f"{name}.npy"]
    flags += ["--fused", case.linear.fused]
    if len(case.linear.limits):
        lists["constraint-bounds"] = case.linear.limits
    for name, values in lists.items():
        np.savetxt(folder / name, values)
        flags += [f"--{name}", name]
    flags += ["--intercept"] * case.intercept + ["--coefficients", "x", "--max-seconds", 10, *extra]
    return program.run("solve", "data", *flags, folder=folder), np.loadtxt(folder / "x", ndmin=2)


def fault(case: Case, report: program.Report, x: Array, other: float) -> str | None:
    own = objective(case, x, np.array(report.get("intercepts", report["intercept"])))
    if (x < case.bounds[:, :1]).any() or (x > case.bounds[:, 1:]).any():
        return "a coefficient is out of bounds"
    norms = np.linalg.norm(case.linear.constraints, axis=1, keepdims=True)
    if (case.linear.violations(x) > 1e-9 * norms).any() or report["infeasibility"] > 1e-9:
        return f"a constraint is violated; the infeasibility is {report['infeasibility']:.1e}"
    if abs(own - report["objective"]) > 1e-9 * abs(own) + 1e-12:
        return f"reported {report['objective']}, but the coefficients give {own}"
    if report["gap"] is None or report["objective"] - report["gap"] > other + 1e-11 * abs(other):
        return f"the gap {report['gap']} is no bound: {own} against {other}"
    if report["status"] != "converged":
        return f"ended as {report['status']} with gap {report['gap']:.1e}: {own} against {other}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20 * len(LOSSES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--loss", choices=LOSSES, nargs="+", default=LOSSES, help="skip the others")
    parser.add_argument("--linear", action="store_true", help="add constraints and fused terms")
    options = parser.parse_args()
    program.build()
    warnings.simplefilter("ignore")
    failed, agreed, times = 0, Counter[str](), []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.count):
            case, mode = draw(seed), MODES[seed // len(LOSSES) % len(MODES)]
            if case.loss not in options.loss:
                continue
            case = with_linear_term(case, seed) if options.linear else case
            report, x = solve(case, Path(folder), ["--mode", mode])
            multipliers = [own["multiplier"] for own in report.get("constraints", [])]
            other = reference(case, np.reshape(multipliers, (case.outputs, -1)).T)
            times.append(report["solve_seconds"])
            agreed[case.loss] += abs(other - report["objective"]) <= 1e-6 * abs(other)
            if cause := fault(case, report, x, other):
                failed += 1
                print(f"seed {seed} ({case.loss}, {mode}): {cause}", flush=True)
    print(f"CVXPY's objective is within 1e-6 of ours on {dict(agreed)}")
    print(f"seconds to solve: median {np.median(times):.3f}, most {max(times):.3f}")
    print(f"{len(times) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
