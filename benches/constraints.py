"""Race problems with constraints or a fused penalty against Clarabel, OSQP, glum and ReHLine.

A peer runs at the loosest tolerance that brings it within 1e-6 of the optimum and of feasibility.
descant must certify a gap of 1e-6. The time that CVXPY takes to write a problem for Clarabel or
OSQP is not counted. If no peer finishes within --longest seconds, the ratio is a lower bound.
"""

import argparse
import re
import statistics
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import glum
import numpy as np
import rehline
import scipy.sparse as sp
import tabmat

import cases
import program
import timing
from cases import BUILT
from constraint_cases import CASES, Problem
from timing import UNLIMITED, Array, Fit

ACCURACY = 1e-6


def at_most(p: Problem) -> tuple[sp.csr_matrix, Array]:
    """The constraints as C·x ≤ b."""
    assert p.constraints is not None
    bounds = np.concatenate([p.limits[:, 1], -p.limits[:, 0]])
    is_finite = np.isfinite(bounds)
    return sp.vstack([p.constraints, -p.constraints], format="csr")[is_finite], bounds[is_finite]


def with_cvxpy(solver: str, p: Problem) -> Fit:
    x, intercept, b = cp.Variable(p.matrix.shape[1]), cp.Variable(), p.targets
    scores = p.matrix @ x + intercept if p.intercept else p.matrix @ x
    losses: dict[str, Callable[[], cp.Expression]] = {
        "squared": lambda: cp.sum_squares(scores - b) / 2,
        "logistic": lambda: cp.sum(cp.logistic(-cp.multiply(b, scores))),
        "hinge": lambda: cp.sum(cp.pos(1 - cp.multiply(b, scores))),
        "poisson": lambda: cp.sum(cp.exp(scores)) - b @ scores,
    }
    penalties = [(p.l1, cp.norm1(x)), (p.l2 / 2, cp.sum_squares(x))]
    if p.differences is not None:
        penalties.append((p.fused, cp.norm1(p.differences @ x)))
    total = losses[p.loss]() + sum(weight * term for weight, term in penalties if weight)
    limits = []
    if p.constraints is not None:
        rows, bounds = at_most(p)
        is_equality = (p.limits[:, 0] == p.limits[:, 1]).all()
        limits = [p.constraints @ x == p.limits[:, 0] if is_equality else rows @ x <= bounds]
    problem = cp.Problem(cp.Minimize(total), limits)
    data, chain, inverse = problem.get_problem_data(solver, solver_opts={})

    def fit(tol: float) -> Array:
        options: dict[str, float] = {"eps_abs": tol, "eps_rel": tol, "max_iter": UNLIMITED}
        if solver == cp.CLARABEL:
            options = {"tol_gap_rel": tol, "tol_gap_abs": tol, "tol_feas": tol}
        result = chain.solve_via_data(problem, data, solver_opts=options)
        problem.unpack_results(result, chain, inverse)
        if x.value is None:
            return np.full(1 + p.matrix.shape[1], np.nan)
        return np.append(intercept.value if p.intercept else 0, x.value)

    return fit


def with_glum(p: Problem) -> Fit:
    data, (rows, bounds) = tabmat.from_csc(p.matrix.tocsc()), at_most(p)

    def fit(tol: float) -> Array:
        model = glum.GeneralizedLinearRegressor(
            family=p.loss,
            gradient_tol=tol,
            max_iter=UNLIMITED,
            A_ineq=rows.toarray(),
            b_ineq=bounds,
        ).fit(data, p.targets)
        return np.append(model.intercept_, model.coef_)

    return fit


def with_rehline(p: Problem) -> Fit:
    data, (rows, bounds) = p.matrix.toarray(), at_most(p)
    constraint = [{"name": "custom", "A": -rows.toarray(), "b": bounds}]

    def fit(tol: float) -> Array:
        model = rehline.plqERM_Ridge(
            {"name": "svm"}, constraint, 1 / p.l2, tol=tol, max_iter=UNLIMITED
        )
        return np.append(0, model.fit(data, p.targets).coef_)

    return fit


def entrants(p: Problem) -> dict[str, timing.Entrant]:
    """The peers that can state the problem."""
    peers: list[tuple[str, Callable[[Problem], Fit], bool]] = [
        ("glum", with_glum, p.loss == "poisson" and p.l1 + p.fused == 0),
        ("ReHLine", with_rehline, p.loss == "hinge" and p.l1 + p.fused == 0),
        ("Clarabel", partial(with_cvxpy, cp.CLARABEL), True),
        ("OSQP", partial(with_cvxpy, cp.OSQP), p.loss in ("squared", "hinge")),
    ]
    return {name: timing.forked(prepare, p)() for name, prepare, can in peers if can}


def written(name: str, p: Problem) -> list[object]:
    """Writes the problem's files, and returns descant's arguments."""
    folder = BUILT / "constraints" / name
    folder.mkdir(parents=True, exist_ok=True)
    sp.save_npz(folder / "data.npz", p.matrix, compressed=False)
    np.save(folder / "targets.npy", p.targets)
    flags: list[object] = [folder / "data.npz", "--target-file", folder / "targets.npy"]
    flags += ["--loss", p.loss, "--l1", p.l1, "--l2", p.l2, "--fused", p.fused]
    for flag, matrix in (("fused-matrix", p.differences), ("constraints", p.constraints)):
        if matrix is not None:
            sp.save_npz(folder / f"{flag}.npz", matrix)
            flags += [f"--{flag}", folder / f"{flag}.npz"]
    if p.constraints is not None:
        np.savetxt(folder / "limits.txt", p.limits)
        flags += ["--constraint-bounds", folder / "limits.txt"]
    return flags + ["--intercept"] * p.intercept


def race(name: str, repeats: int, longest: float) -> float:
    """Prints the case's row, and returns its ratio."""
    p = CASES[name]()
    flags, output = written(name, p), BUILT / "coefficients.txt"

    def ours(tol: float) -> tuple[float, Array]:
        report = program.run("solve", *flags, "--tol", tol, "--coefficients", output)
        assert report["status"] == "converged", report["status"]
        return report["solve_seconds"], np.append(report["intercept"], np.loadtxt(output))

    optimum = p.objective(ours(ACCURACY / 100)[1])

    def is_good(answer: Array) -> bool:
        return max(p.objective(answer) / optimum - 1, p.infeasibility(answer)) <= ACCURACY

    peers = entrants(p)
    found = timing.fastest(name, peers, is_good, longest)
    turns = []
    for _ in range(repeats):
        theirs = found and peers[found[0]](found[1], longest)
        seconds, answer = ours(ACCURACY)
        assert is_good(answer) and p.infeasibility(answer) <= 1e-9
        limit = theirs[0] if theirs else longest
        turns.append((limit, seconds, limit / seconds))
    theirs_seconds, seconds, ratio = cases.medians(turns)
    peer, over = (found[0], "") if found else ("none", "over ")
    cases.print_row(
        name, peer, f"{over}{theirs_seconds:.2f}", f"{seconds:.3f}", f"{over}{ratio:.1f}"
    )
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--longest", type=float, default=timing.LONGEST_SECONDS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    program.build()
    cases.print_head("case", "fastest peer", "its seconds", "descant's", "ratio")
    names = [name for name in CASES if re.search(options.only, name)]
    ratios = [race(name, options.repeats, options.longest) for name in names]
    print(f"geometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
