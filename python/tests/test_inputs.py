"""Arrays that are borrowed, and data frames."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import linear_model

import descant

CELLS = {
    "size": [1.0, 2.0, None, 4.0, 6.0, 2.0],
    "town": ["b", "a", None, "b", "a", "a"],
    "open": [True, False, True, True, False, False],
    "code": [10, 9, 10, 9, 9, 10],
}
NAMES = ["size", "town=", "town=a", "town=b", "open", "code=9", "code=10"]
ENCODED = np.array(
    [
        [1, 0, 0, 1, 1, 0, 1],
        [2, 0, 1, 0, 0, 1, 0],
        [3, 1, 0, 0, 1, 0, 1],
        [4, 0, 0, 1, 1, 1, 0],
        [6, 0, 1, 0, 0, 1, 0],
        [2, 0, 1, 0, 0, 0, 1],
    ]
)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_gets_a_column_for_each_level(frame):
    y = np.array([1.0, 3, 2, 5, 4, 0])
    found = descant.solve(frame(CELLS), y, l2=1, tol=1e-13, missing="mean", categorical=["code"])
    assert found.names == NAMES
    exact = np.linalg.solve(ENCODED.T @ ENCODED + np.eye(7), ENCODED.T @ y)
    assert_allclose(found.coefficients, exact, atol=1e-5)
    with pytest.raises(ValueError, match="'size' has no number in row 3"):
        descant.solve(frame(CELLS), y, l2=1)
    with pytest.raises(ValueError, match="identifiers"):
        descant.solve(frame({"id": list("abcdef")}), y, l2=1)
    with pytest.raises(ValueError, match="'x' among numbers"):
        descant.solve(frame({"size": list("1213x2")}), y, l2=1)


def test_a_declared_category_of_numbers_has_levels():
    frame = pd.DataFrame({"code": pd.Categorical([7, 3, 7, 3])})
    assert descant.solve(frame, [1, 2, 1, 2], l2=1).names == ["code=3", "code=7"]


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_csr_matrix_large_enough_to_borrow_gives_scikit_learns_lasso(kind):
    random, rows, columns = np.random.default_rng(0), 45_000, 1000
    indices = (np.arange(100) * 10 + random.integers(0, 10, (rows, 100))).astype(np.int32)
    indices[:, 0] = np.arange(rows) % 4 == 0
    values = random.random(indices.size).astype(kind)
    X = sp.csr_matrix((values, indices.ravel(), np.arange(rows + 1) * 100), (rows, columns))
    y = X[:, [0, 15, 999]] @ [1.0, -4.0, 3.0] + random.normal(size=rows)
    found = descant.solve(X, y, l1=200, intercept=True, tol=1e-10)
    theirs = linear_model.Lasso(200 / rows, tol=1e-10).fit(X.astype(np.float64), y)
    assert_allclose(found.coefficients, theirs.coef_, atol=1e-6)


@pytest.mark.parametrize("order", ["columns", "rows"])
def test_a_converted_file_is_mapped(data, order):
    X, y, names = descant.load_converted(
        data / "../tests/fixtures/converted-v1.descant", order=order
    )
    assert names == ["size", "town=", "town=a", "town=b"] and not X.data.flags.writeable
    assert y.tolist() == ["cat", "dog", "dog", "cat"]
    assert_allclose(X @ [3, 10, 20, 30], [33, 27.5, 33.5, 10])
    assert descant.LogisticRegression().fit(X, y).classes_.tolist() == ["cat", "dog"]
    with pytest.raises(ValueError, match="no converted file"):
        descant.load_converted(data / "iris.svm")


def test_a_background_run_does_not_see_later_changes(heart):
    X, y = heart[0].copy(), heart[1]
    with descant.SharedSolver(X, y, l2=1, tol=1e-13) as solver:
        X[:] = 0
        exact = np.linalg.solve(heart[0].T @ heart[0] + np.eye(13), heart[0].T @ y)
        assert_allclose(solver.wait().coefficients, exact, atol=1e-6)


def test_the_interpreter_exits_quietly_while_daemon_threads_fit():
    script = """if True:
        import threading, time, numpy as np, descant
        X = np.random.default_rng(0).normal(size=(300, 400))
        endless = descant.Lasso(0.01, tol=0, max_iter=10**12)
        threading.Thread(target=endless.fit, args=(X, X[:, 0]), daemon=True).start()
        options = {"l1": 1, "tol": 0, "max_seconds": 600}
        threading.Thread(target=lambda: descant.solve(X, X[:, 0], **options), daemon=True).start()
        time.sleep(0.2)
    """
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (ended.returncode, ended.stderr) == (0, b"")
