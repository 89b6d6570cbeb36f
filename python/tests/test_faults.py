"""Uses that must end in the right answer or a clear error, and never in a hang or an abort."""

import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from joblib import Parallel, delayed
from numpy.testing import assert_allclose
from sklearn import linear_model as theirs
from sklearn.exceptions import ConvergenceWarning, InconsistentVersionWarning

import descant
from descant import _fitting, linear_model

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(60, 4))
Y = X @ [1.0, -3.0, 0.5, 0.0] + RANDOM.normal(size=60)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it forks, or limits memory")


def printed(script):
    """Runs `script` in a new interpreter, requires status 0 and returns its standard output."""
    prelude = "import os, threading, numpy as np, scipy.sparse as sp, descant\n"
    command = [sys.executable, "-c", prelude + script]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, check=True).stdout


@on_linux
def test_a_fit_that_cannot_have_its_memory_raises_memory_error():
    script = """
import resource
from descant.linear_model import LogisticRegression
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
try:
    LogisticRegression().fit(sp.eye(2000, 2**20, format="csr"), np.arange(2000) % 200)
except MemoryError as error:
    print(error)
"""
    assert "200 outputs" in printed(script)


@on_linux
def test_a_child_fits_whenever_it_was_forked():
    script = """
import signal
X = np.random.default_rng(0).normal(size=(300, 40))
fit = lambda: descant.solve(X, X[:, 0], l1=1.0, mode="sync", threads=2).status
def forever():
    while True:
        fit()
fit()
threading.Thread(target=forever, daemon=True).start()
for _ in range(40):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(fit() != "converged")
    print(os.waitpid(child, 0)[1], flush=True)
"""
    assert printed(script).split() == ["0"] * 40


@on_linux
def test_a_solver_inherited_through_a_fork_raises():
    script = """
solver = descant.SharedSolver([[1.0], [2.0]], [2.0, 5.0], l1=1.0)
solver.pause()
if os.fork() == 0:
    try:
        solver.wait()
    except RuntimeError as error:
        print(error, flush=True)
    del solver
    os._exit(0)
os.wait()
"""
    assert "before a fork" in printed(script)


@on_linux
def test_workers_get_the_converted_data_that_was_loaded(data, tmp_path):
    fixtures, path = data / "../tests/fixtures", tmp_path / "data"
    shutil.copy(fixtures / "converted-v1.descant", path)
    loaded = descant.load_converted(path)[0]
    os.replace(shutil.copy(fixtures / "converted-v2.descant", tmp_path / "new"), path)
    sums = Parallel(n_jobs=2)(delayed(np.sum)(loaded.data) for _ in range(2))
    assert sums == [loaded.data.sum()] * 2


def test_a_solver_owns_the_indices_of_a_read_only_matrix():
    matrix = sp.random(3000, 2000, density=0.02, format="csc", random_state=0)
    y, indices = np.ones(3000), matrix.indices.copy()
    expected = descant.solve(matrix, y, l1=0.1).objective
    matrix.data, matrix.indices = matrix.data.copy(), indices
    matrix.data.flags.writeable = indices.flags.writeable = False
    with descant.SharedSolver(matrix, y, l1=0.1) as solver:
        indices.flags.writeable = True
        indices[:] = 2**30
        assert solver.wait().objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kind", [ValueError, TypeError, OverflowError])
def test_only_a_deliberate_refusal_goes_to_scikit_learn(kind, monkeypatch):
    assert linear_model.Lasso().fit(X, Y).solved_by_ == "descant"
    refused = linear_model.Lasso(precompute=X.T @ X, fit_intercept=False).fit(X, Y)
    assert refused.solved_by_ == "scikit-learn" and "Gram" in refused.fallback_reason_

    def broken(*_, **__):
        raise kind("a bug")

    monkeypatch.setattr(_fitting, "path", broken)
    with pytest.raises(kind, match="a bug"):
        linear_model.Lasso().fit(X, Y)
    with pytest.raises(kind, match="a bug"):
        linear_model.lasso_path(X, Y)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Setting penalty")
def test_separable_classes_warn_and_have_no_gap():
    with pytest.warns(ConvergenceWarning, match="separable"):
        fitted = linear_model.LogisticRegression(C=np.inf).fit(X, X[:, 0] > 0)
    assert np.isnan(fitted.dual_gap_) and fitted.score(X, X[:, 0] > 0) == 1


def test_drop_ins_mean_what_the_installed_scikit_learn_means():
    weights = 1 + 5 * (Y > 1)
    both = [
        kind(class_weight="balanced", tol=1e-9, max_iter=1000).fit(X, Y > 0, weights)
        for kind in (linear_model.LogisticRegression, theirs.LogisticRegression)
    ]
    assert_allclose(both[0].intercept_, both[1].intercept_, atol=1e-4)
    grids = [
        kind(positive=True).fit(X, Y).alphas_ for kind in (linear_model.LassoCV, theirs.LassoCV)
    ]
    assert_allclose(*grids)


def test_a_pickle_from_another_scikit_learn_warns(monkeypatch):
    saved = pickle.dumps(linear_model.Lasso().fit(X, Y))
    monkeypatch.setattr(sklearn, "__version__", "99.0.0")
    with pytest.warns(InconsistentVersionWarning):
        pickle.loads(saved)


def test_bad_times_and_statuses_are_refused():
    times = np.argsort(Y) + 1.0
    model = linear_model.CoxRegressor().fit(X, times)
    with pytest.raises(ValueError, match="event"):
        model.score(X, np.c_[times, 1 + (Y > 0)])
    with pytest.raises(ValueError, match="finite"):
        model.score(X, np.where(Y > 0, times, np.nan))
    durations = times.astype(np.int64).astype("m8[s]")
    durations[3] = np.timedelta64("NaT", "s")
    uses = [
        lambda: model.score(X, durations),
        lambda: model.fit(X, durations),
        lambda: linear_model.Lasso().fit(X, pd.Series(durations)),
        lambda: linear_model.Lasso().fit(durations[:, None], Y),
        lambda: descant.Lasso().fit(X, durations),
        lambda: descant.solve(X, durations),
        lambda: descant.solve(durations[:, None], Y),
    ]
    for use in uses:
        with pytest.raises(ValueError, match="NaT"):
            use()


def test_a_frame_is_read_as_the_command_line_reads_it():
    class Own(pd.DataFrame):
        pass

    y = [1.0, 2.0, 1.0, 2.0]
    frame = Own({"floor": pd.Categorical([10, 2, 10, 2])})
    assert descant.solve(frame, y).names == ["floor=2", "floor=10"]
    plots = pd.DataFrame({"plot": ["1_1", "1_2"] * 2})
    with pytest.raises(ValueError, match="1_1"):
        descant.solve(plots, y)
    assert descant.solve(plots, y, categorical=["plot"]).names == ["plot=1_1", "plot=1_2"]
    assert descant.solve(plots, y, categorical=plots.columns).names == ["plot=1_1", "plot=1_2"]


def test_dependent_columns_warn_and_get_the_least_norm():
    doubled = np.c_[X, 2 * X[:, 0]]
    with pytest.warns(UserWarning, match=r"\[0, 4\] are linearly dependent"):
        solution = descant.solve(doubled, Y, tol=1e-12)
    assert_allclose(solution.coefficients, np.linalg.lstsq(doubled, Y, rcond=None)[0], atol=1e-5)
