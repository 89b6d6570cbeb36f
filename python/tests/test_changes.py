"""`SharedSolver.change`, against scikit-learn and closed forms."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

import descant


@pytest.mark.parametrize("keep_workers", [False, True])
@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
def test_each_version_is_scikit_learns_lasso_of_the_changed_data(kind, keep_workers):
    random = np.random.default_rng(0)
    X, y, weights = random.normal(size=(60, 9)), random.normal(size=60), random.uniform(1, 2, 50)

    def check(solution, X, y, l1, weights):
        lasso = Lasso(alpha=l1 / weights.sum(), tol=1e-12).fit(X, y, sample_weight=weights)
        assert_allclose(solution.coefficients, lasso.coef_, atol=1e-5)

    options = {"l1": 3.0, "intercept": True, "tol": 1e-12, "keep_workers": keep_workers}
    with descant.SharedSolver(kind(X[:50, :7]), y[:50], **options) as solver:
        assert solver.change(columns=kind(X[:50, 7:])) == 1
        check(solver.wait(), X[:50], y[:50], 3.0, np.ones(50))
        assert solver.change(retire=range(10), X=kind(X[50:]), y=y[50:], l1=2.0) == 2
        check(solver.wait(), X[10:], y[10:], 2.0, np.ones(50))
        assert solver.change(weights=weights, targets=-y[10:]) == 3
        check(solver.wait(), X[10:], -y[10:], 2.0, weights)
        assert solver.last_solution().version == solver.snapshot().version == 3


def test_a_frames_new_level_becomes_a_named_column():
    def frame(*levels):
        return pd.DataFrame({"k": pd.Categorical(levels)})

    with descant.SharedSolver(frame("p", "r"), [3.0, 5.0], l1=1.0) as solver:
        with pytest.raises(ValueError, match="row 3"):
            solver.change(X=frame("z"), y=[np.nan])
        solver.change(X=frame("q", "r"), y=[7.0, 5.0])
        solution = solver.wait()
    assert solution.names == ["k=p", "k=r", "k=q"]
    assert_allclose(solution.coefficients, [2.0, 4.5, 6.0], atol=1e-6)


def test_new_rows_bring_their_exposures_and_the_model_learns_their_levels():
    def frame(levels, years):
        return pd.DataFrame({"k": pd.Categorical(levels), "x": 0.0, "years": years})

    options = {"loss": "poisson", "exposure_column": "years", "l2": 1e-12, "tol": 1e-12}
    with descant.SharedSolver(frame(["p", "r"], [1, 2]), [3.0, 4.0], **options) as solver:
        solver.change(X=frame(["q", "r"], [4, 2]), y=[20.0, 12.0])
        solution = solver.wait()
    assert_allclose(solution.predict(frame(["r", "q", "p"], 1)), [4, 5, 3], rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"X": [[1.0]]}, TypeError, "both X and y"),
        ({"loss": "huber"}, TypeError, "no option 'loss'"),
        ({"retire": [-1]}, ValueError, "counted from 0"),
        ({"retire": [True]}, ValueError, "numbers of rows"),
        ({"X": [[1.0, 2.0]], "y": [1.0]}, ValueError, "columns in the new rows"),
        ({"l1": -1.0}, ValueError, "l1"),
    ],
)
def test_a_refused_change_leaves_the_solver_as_it_was(change, error, cause):
    with descant.SharedSolver([[1.0]], [3.0], l1=1.0) as solver:
        with pytest.raises(error, match=cause):
            solver.change(**change)
        assert solver.change() == 1
        assert_allclose(solver.wait().coefficients, [2.0])


def test_gaps_in_new_rows_get_the_first_rows_means():
    first = pd.DataFrame({"a": [1.0, np.nan, 5.0]})
    with descant.SharedSolver(first, [1.0, 3.0, 5.0], missing="mean", tol=1e-12, l2=1.0) as solver:
        solver.change(X=first.iloc[[1]], y=[7.0])
        # The column is (1, 3, 5, 3), so the coefficient is 56/(44 + 1).
        assert solver.wait().coefficients == pytest.approx([56 / 45])
