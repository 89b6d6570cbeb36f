"""`solve`, `SharedSolver`, the reader, and the kinds of array that they take."""

import copy
import os
import signal
import threading

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn.datasets
from numpy.testing import assert_allclose, assert_array_equal

import descant

LINE = [[1], [2], [3], [4]], [3, 5, 7, 9]
ENDLESS = {"l1": 0.1, "tol": 0, "max_seconds": 600}


def read_only(array):
    array.setflags(write=False)
    return array


def jumbled(X):
    """Each entry is split in two, and each row's are in descending order."""
    rows = [np.flatnonzero(row)[::-1].repeat(2) for row in X]
    values = np.concatenate([row[columns] / 2 for row, columns in zip(X, rows, strict=True)])
    return sp.csr_array((values, np.concatenate(rows), np.cumsum([0, *map(len, rows)])), X.shape)


def wide_indices(X):
    X = sp.csc_matrix(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


FORMS = [
    *(lambda X, t=t: X.astype(t) for t in ("f2", "f4", ">f8", "i1", "i8", "u2", bool, object)),
    lambda X: read_only(np.asfortranarray(X)),
    lambda X: X[::-1].repeat(2, axis=1)[::-1, ::2],
    lambda X: X.tolist(),
    pd.DataFrame,
    sp.csr_matrix,
    sp.coo_array,
    sp.lil_matrix,
    lambda X: sp.csc_array(X.astype(bool)),
    jumbled,
    wide_indices,
]


@pytest.mark.parametrize("density", [0.2, 0.8])
@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_array_gives_the_ridge_solution_and_is_left_alone(form, density):
    random = np.random.default_rng(0)
    X, y = (random.random((50, 37)) < density).astype(float), random.normal(size=50)
    given = form(X)
    before = copy.deepcopy(given)
    solution = descant.solve(given, y, l2=2, tol=1e-13)
    exact = np.linalg.solve(X.T @ X + 2 * np.eye(37), X.T @ y)
    assert_allclose(solution.coefficients, exact, atol=1e-6)
    for part in ("data", "indices") if hasattr(given, "indices") else ():
        assert_array_equal(getattr(given, part), getattr(before, part))
    assert sp.issparse(given) or np.array_equal(given, before)


def test_solve_takes_penalties_an_intercept_a_start_weights_and_bounds():
    solution = descant.solve(*LINE, l1=2, intercept=True, mode="sync", threads=2)
    assert solution.status == "converged"
    assert solution.objective - solution.gap <= 3.6 <= solution.objective + 1e-12
    assert descant.solve(*LINE, l1=2, intercept=True, start=solution).epochs == 0
    options = {"groups": ["a", "b", "a"], "weights": [1, 2, 1], "penalty_factors": [1, 0, 1]}
    solution = descant.solve(np.eye(3), [4, 9, -5], l1=1, group_l2=1, upper=8, **options)
    assert_allclose(solution.coefficients, [2.4, 8, -3.2], atol=1e-2)


@pytest.mark.parametrize(
    ("X", "options", "error", "cause"),
    [
        ([[1], [np.nan], [3], [4]], {}, ValueError, "row 2, column 1 is NaN"),
        ([1, 2, 3, 4], {}, ValueError, "dimensions"),
        ([[1j]] * 4, {}, ValueError, "complex"),
        (LINE[0][:3], {}, ValueError, "4 targets for 3 rows"),
        (LINE[0], {"l1": -1}, ValueError, "l1"),
        (LINE[0], {"l1": "big"}, TypeError, "l1"),
        (LINE[0], {"alpha": 1}, TypeError, "alpha"),
        (LINE[0], {"loss": "cubic"}, ValueError, "huber"),
        (LINE[0], {"threads": -2}, ValueError, "threads"),
        (LINE[0], {"loss": "hinge"}, ValueError, "4 classes"),
    ],
)
def test_bad_input_raises_the_right_exception_with_its_cause(X, options, error, cause):
    with pytest.raises(error, match=cause):
        descant.solve(X, LINE[1], **options)


def test_an_index_out_of_range_is_refused():
    X = sp.csr_matrix(np.eye(4))
    for index in (-1, 4):
        X.indices[2] = index
        with pytest.raises(ValueError, match="malformed"):
            descant.solve(X, LINE[1])


def test_a_snapshots_objective_matches_its_coefficients_and_leaving_the_block_ends_the_run(heart):
    X, y = heart
    with descant.SharedSolver(X, y, mode="async", threads=2, **ENDLESS) as solver:
        while (now := solver.snapshot()) is None:
            assert solver.wait(0.001) is None
        solver.pause()
        assert solver.snapshot().updates == solver.snapshot().updates
        solver.resume()
    x = now.coefficients
    assert now.objective == pytest.approx(((X @ x - y) ** 2).sum() / 2 + 0.1 * abs(x).sum())
    assert solver.wait(0).status == "interrupted"
    assert solver.progress()[-1].objective == solver.wait().objective


@pytest.mark.parametrize(
    "run",
    [
        lambda X, y: descant.solve(X, y, **ENDLESS),
        lambda X, y: descant.Lasso(0.01, tol=0, max_iter=10**12).fit(X, y),
    ],
)
def test_ctrl_c_from_another_thread_ends_an_endless_run(heart, run):
    # The timer's thread can send the signal only if the solve has released the GIL.
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            run(*heart)
    finally:
        timer.cancel()
    (best,) = raised.value.snapshots
    assert best.objective < (heart[1] ** 2).sum() / 2 and best.coefficients.any()


def test_the_reader_agrees_with_scikit_learn(data, tmp_path):
    path = data / "a9a.svm.gz"
    (X, y), (Z, z) = descant.load_svmlight_file(path), sklearn.datasets.load_svmlight_file(path)
    assert X.shape == Z.shape and (X != Z).nnz == 0 and np.array_equal(y, z)
    assert descant.load_svmlight_file(path, n_features=130)[0].shape[1] == 130
    with pytest.raises(FileNotFoundError):
        descant.load_svmlight_file(tmp_path / "none")
    (tmp_path / "bad").write_text("1 1:1\n1 2:x\n")
    with pytest.raises(ValueError, match="line 2"):
        descant.load_svmlight_file(tmp_path / "bad")


def test_a_separating_column_is_warned_of_once():
    X, y = np.array([[1.0, 0], [1, 0], [1, 0], [0, 1]]), np.array([0, 1, 1, 1])
    with pytest.warns(Warning) as caught:
        descant.solve(X, y, loss="logistic")
    assert len(caught) == 1


def test_words_in_y_are_refused_by_name():
    with pytest.raises(ValueError, match="y must hold numbers.*'cat'"):
        descant.solve(np.eye(2), ["cat", "dog"], loss="logistic", l2=1)
