"""The other solvers. Each takes a problem and gives a function from a tolerance to coefficients.

Only that function is timed, so converting the data to the solver's best layout is free.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import adelie
import blitzl1
import celer
import cyanure.estimators
import numpy as np
import rehline
import scipy.optimize
import scipy.sparse as sp
import skglm
from liblinear import liblinearutil
from sklearn import linear_model, svm

from timing import UNLIMITED, Array, Fit, is_dense

if os.environ.get("OMP_PROC_BIND") == "TRUE":
    sys.exit("importing adelie has pinned every solver to one core; use benches/run")

MOST_DENSE_CELLS = 5e8
THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Problem:
    matrix: sp.csr_matrix
    targets: Array
    loss: str
    l1: float
    l2: float

    def objective(self, x: Array) -> float:
        scores = self.matrix @ x
        losses = {
            "squared": (scores - self.targets) ** 2 / 2,
            "absolute": np.abs(scores - self.targets),
            "logistic": np.logaddexp(0, -scores * self.targets),
            "hinge": np.maximum(0, 1 - scores * self.targets),
        }
        return float(losses[self.loss].sum() + self.l1 * np.abs(x).sum() + self.l2 / 2 * x @ x)

    @property
    def kind(self) -> str:
        """What a peer must be able to solve: the loss, with its usual penalty unless this says."""
        return "ridge-logistic" if self.loss == "logistic" and self.l1 == 0 else self.loss

    def by_columns(self) -> Array | sp.csc_matrix:
        return self.matrix.toarray(order="F") if is_dense(self.matrix) else self.matrix.tocsc()

    @property
    def alpha(self) -> float:
        """The l1 penalty of solvers that take the mean loss."""
        return self.l1 / len(self.targets)


def estimator(kind: type, data: object, targets: Array, **options: object) -> Fit:
    return lambda tol: np.ravel(
        kind(tol=tol, fit_intercept=False, **options).fit(data, targets).coef_
    )


def with_scikit_learn(p: Problem) -> Fit:
    if p.loss == "squared":
        return estimator(
            linear_model.Lasso,
            p.by_columns(),
            p.targets,
            alpha=p.alpha,
            max_iter=UNLIMITED,
            copy_X=False,
        )
    if p.loss == "logistic":
        return estimator(
            linear_model.LogisticRegression,
            p.matrix,
            p.targets,
            l1_ratio=float(p.l1 > 0),
            C=1 / (p.l1 or p.l2),
            solver="liblinear",
            max_iter=UNLIMITED,
            random_state=0,
        )
    return estimator(
        svm.LinearSVC,
        p.matrix,
        p.targets,
        loss="hinge",
        C=1 / p.l2,
        max_iter=UNLIMITED,
        random_state=0,
    )


def with_celer(p: Problem) -> Fit:
    if p.loss == "squared":
        return estimator(celer.Lasso, p.by_columns(), p.targets, alpha=p.alpha, max_iter=1000)
    return estimator(celer.LogisticRegression, p.by_columns(), p.targets, C=1 / p.l1, max_iter=1000)


def with_skglm(p: Problem) -> Fit:
    kind = skglm.Lasso if p.loss == "squared" else skglm.SparseLogisticRegression
    data = p.by_columns()
    # One iteration compiles its kernels, which the race does not time.
    estimator(kind, data, p.targets, alpha=p.alpha, max_iter=1)(0.0)
    return estimator(kind, data, p.targets, alpha=p.alpha, max_iter=1000)


adelie_path = partial(
    adelie.grpnet, intercept=False, progress_bar=False, early_exit=False, max_iters=UNLIMITED
)


def with_adelie(threads: int, p: Problem) -> Fit:
    data, is_lasso = p.by_columns(), p.loss == "squared"
    matrix = (adelie.matrix.sparse if sp.issparse(data) else adelie.matrix.dense)(
        data, n_threads=threads
    )

    def fit(tol: float) -> Array:
        family = (
            adelie.glm.gaussian(p.targets) if is_lasso else adelie.glm.binomial((p.targets + 1) / 2)
        )
        state = adelie_path(
            matrix, family, lmda_path=np.array([p.alpha]), tol=tol, irls_tol=tol, n_threads=threads
        )
        return np.ravel(state.betas[-1].toarray())

    return fit


def with_liblinear(p: Problem) -> Fit:
    data = liblinearutil.problem(p.targets, p.matrix)
    solver = {"logistic": 6, "ridge-logistic": 0, "hinge": 3}[p.kind]
    kind = f"-s {solver} -c {1 / (p.l1 or p.l2)}"

    def fit(tol: float) -> Array:
        model = liblinearutil.train(data, f"{kind} -e {tol} -m {THREADS} -q")
        x = np.ctypeslib.as_array(model.w, (model.nr_feature,)) * float(model.label[0])
        return np.pad(x, (0, p.matrix.shape[1] - len(x)))

    return fit


def as_pointer(array: Any, pointer_type: Any) -> tuple[Any, Any]:
    """In place of Blitz's `data_as`, which current NumPy refuses."""
    array = np.asarray(array, dtype=pointer_type._type_)
    return array, array.ctypes.data_as(pointer_type)


def with_blitz(p: Problem) -> Fit:
    blitzl1._blitzl1.data_as = as_pointer
    blitzl1.set_use_intercept(False)
    kind, data = (
        blitzl1.LassoProblem if p.loss == "squared" else blitzl1.LogRegProblem,
        p.by_columns(),
    )

    def fit(tol: float) -> Array:
        blitzl1.set_tolerance(tol)
        return np.asarray(kind(data, p.targets).solve(p.l1).x)

    return fit


def with_cyanure(p: Problem) -> Fit:
    """It takes the mean loss. Its `Lasso` and `L1Logistic` add working sets."""
    options: dict[str, object] = {
        "verbose": False,
        "max_iter": 10_000,
        "n_threads": THREADS,
        "safe": False,
    }
    data = p.matrix.toarray() if is_dense(p.matrix) else p.matrix
    if p.kind == "ridge-logistic":
        options |= {"loss": "logistic", "penalty": "l2"}
    name = {"squared": "Lasso", "logistic": "L1Logistic", "ridge-logistic": "Classifier"}[p.kind]
    weight = (p.l1 or p.l2) / len(p.targets)
    return estimator(getattr(cyanure.estimators, name), data, p.targets, lambda_1=weight, **options)


def with_rehline(p: Problem) -> Fit:
    """It reads only dense arrays."""
    data = p.matrix.toarray()

    def fit(tol: float) -> Array:
        model = rehline.plqERM_Ridge({"name": "svm"}, C=1 / p.l2, tol=tol, max_iter=UNLIMITED)
        return np.asarray(model.fit(data, p.targets).coef_)

    return fit


def with_highs(method: str, p: Problem) -> Fit:
    rows, columns = p.matrix.shape
    constraints = sp.hstack([p.matrix, -p.matrix, sp.eye(rows), -sp.eye(rows)], format="csc")
    costs = np.concatenate([np.full(2 * columns, p.l1), np.ones(2 * rows)])

    def fit(_tol: float) -> Array:
        parts = scipy.optimize.linprog(costs, A_eq=constraints, b_eq=p.targets, method=method).x
        return np.asarray(parts[:columns] - parts[columns : 2 * columns])

    return fit


def can_take(name: str, p: Problem) -> bool:
    is_too_large = name == "ReHLine" and np.prod(p.matrix.shape, dtype=float) > MOST_DENSE_CELLS
    return p.kind in PEERS[name][1] and not is_too_large


PEERS: dict[str, tuple[Callable[[Problem], Fit], tuple[str, ...]]] = {
    "skglm": (with_skglm, ("squared", "logistic")),
    "celer": (with_celer, ("squared", "logistic")),
    "scikit-learn": (with_scikit_learn, ("squared", "logistic", "ridge-logistic", "hinge")),
    "liblinear-multicore": (with_liblinear, ("logistic", "ridge-logistic", "hinge")),
    "adelie": (partial(with_adelie, 1), ("squared", "logistic")),
    "adelie, all threads": (partial(with_adelie, THREADS), ("squared", "logistic")),
    "Blitz": (with_blitz, ("squared", "logistic")),
    "cyanure": (with_cyanure, ("squared", "logistic", "ridge-logistic")),
    "ReHLine": (with_rehline, ("hinge",)),
    "HiGHS, interior point": (partial(with_highs, "highs-ipm"), ("absolute",)),
    "HiGHS, simplex": (partial(with_highs, "highs-ds"), ("absolute",)),
}
