"""Constraints and fused penalties, against CVXPY, scikit-learn and closed forms."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from sklearn.isotonic import isotonic_regression

import descant


@pytest.mark.parametrize("standardize", [False, True])
def test_a_mix_and_its_multipliers_agree_with_cvxpy(standardize):
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 12)) * random.uniform(0.5, 3, 12)
    y, C = X[:, :4].sum(axis=1) + random.normal(size=60), random.normal(size=(5, 12))
    x, scales = cp.Variable(12), X.std(axis=0) if standardize else np.ones(12)
    scaled, limits = cp.multiply(scales, x), [C @ x <= 0.1, cp.sum(x) == 1]
    total = cp.sum_squares(X @ x - y) / 2 + 2 * cp.norm1(scaled) + 5 * cp.norm1(cp.diff(scaled))
    optimum = cp.Problem(cp.Minimize(total), limits).solve(cp.CLARABEL)

    options = {"l1": 2, "fused": 5, "sum_to": 1, "standardize": standardize, "tol": 1e-11}
    options |= {"constraints": sp.csc_array(C), "constraint_bounds": [[-np.inf, 0.1]] * 5}
    solution = descant.solve(X, y, **options)
    assert solution.objective == pytest.approx(optimum, rel=1e-7)
    assert solution.infeasibility < 1e-12
    multipliers = [own.multiplier for own in solution.constraints]
    assert multipliers == pytest.approx([*limits[0].dual_value, limits[1].dual_value], abs=1e-3)
    assert pickle.loads(pickle.dumps(solution)).constraints == solution.constraints
    assert descant.solve(X, y, **options | {"tol": 1e-6}, start=solution).algorithms == []


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_an_ordered_category_is_monotone_in_its_own_order(library):
    order, y = ["low", "mid", "unused", "high", "top"], np.array([1.0, 5.0, 2.0, 7.0])
    cells = ["low", "mid", "high", "top"]
    X = pd.DataFrame({"size": pd.Categorical(cells, order, ordered=True)})
    if library == "polars":
        X = pl.DataFrame({"size": pl.Series(cells, dtype=pl.Enum(order))})
    solution = descant.solve(X, y, increasing="size", tol=1e-12)
    assert solution.predict(X) == pytest.approx(isotonic_regression(y), abs=1e-5)
    assert solution.constraints[1].name == "size=high >= size=mid"


def test_a_frame_of_constraints_is_matched_by_name():
    X = pd.DataFrame(np.eye(3), columns=["a", "b", "c"])
    rule = {"constraints": pd.DataFrame({"c": [1], "a": [1]}), "constraint_bounds": (0, 0)}
    assert descant.solve(X, [1, 2, 3], **rule).coefficients == pytest.approx([-1, 2, 1], abs=1e-3)
    with pytest.raises(ValueError, match='constraints: "d" is no column'):
        descant.solve(X, [1, 2, 3], **rule | {"constraints": pd.DataFrame({"d": [1]})})
    with pytest.raises(ValueError, match="cannot all hold: constraint 1; the bounds on a, c"):
        descant.solve(X, [1, 2, 3], **rule, lower=1)
    with pytest.raises(ValueError, match="need each other"):
        descant.solve(X, [1, 2, 3], constraints=[1, 1, 1])


def test_a_path_and_a_solver_vary_the_fused_weight():
    y = np.array([4.0, 3.0, 1.0, 2.0])
    points = descant.path(np.eye(4), y, penalty="fused", steps=2, ratio=0.5, tol=1e-10).points
    assert [point.fused for point in points] == pytest.approx([2, 1], rel=1e-5)
    assert points[1].coefficients == pytest.approx([3, 3, 2, 2], abs=1e-4)
    with descant.SharedSolver(np.eye(4), y, tol=1e-10) as solver:
        solver.change(fused=1.0)
        assert solver.wait().coefficients == pytest.approx([3, 3, 2, 2], abs=1e-4)
