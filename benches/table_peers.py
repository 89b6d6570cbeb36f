"""The other solvers on tables. Each gives a row for each point: the intercept, then coefficients.

Only the fit is timed, so converting the data to the solver's best layout is free.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import glum
import numpy as np
import scipy.sparse as sp
import tabmat
from sklearn import linear_model

import glmnet
from timing import UNLIMITED, Array, Entrant, Fit, forked, is_dense


@dataclass
class TableProblem:
    """With an intercept: an l2 penalty of 1, or a path of l1 penalties on standardised columns."""

    matrix: sp.csc_matrix
    targets: Array
    is_logistic: bool
    l1s: Array = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def scales(self) -> Array:
        columns = (self.matrix[:, [i]].toarray() for i in range(self.matrix.shape[1]))
        deviations = np.array([column.std() for column in columns])
        return np.where(deviations > 0, deviations, 1.0)

    @cached_property
    def data(self) -> Array | sp.csc_matrix:
        return self.matrix.toarray(order="F") if is_dense(self.matrix) else self.matrix

    def objectives(self, points: Array) -> Array:
        def loss(point: Array) -> float:
            scores = self.matrix @ point[1:] + point[0]
            if self.is_logistic:
                return float(np.logaddexp(0, -scores * self.targets).sum())
            return float(((scores - self.targets) ** 2).sum() / 2)

        x = points[:, 1:]
        penalties = self.l1s * (abs(x) @ self.scales) if len(self.l1s) else (x * x).sum() / 2
        return np.asarray([loss(point) for point in points] + penalties)


def scikit_learn(p: TableProblem, solver: str) -> Fit:
    def fit(tol: float) -> Array:
        kind = linear_model.LogisticRegression if p.is_logistic else linear_model.Ridge
        model = kind(solver=solver, tol=tol, max_iter=UNLIMITED).fit(data, p.targets)
        return np.append(model.intercept_, model.coef_)[None]

    # With an intercept, this solver takes no sparse matrix.
    data = p.matrix.toarray() if solver == "cholesky" else p.data
    return fit


def scikit_learn_path(p: TableProblem) -> Fit:
    data = p.matrix.toarray(order="F")

    def fit(tol: float) -> Array:
        means, mean = data.mean(axis=0), p.targets.mean()
        standard = (data - means) / p.scales
        alphas = p.l1s / len(p.targets)
        path = linear_model.lasso_path(
            standard, p.targets - mean, alphas=alphas, tol=tol, max_iter=UNLIMITED, copy_X=False
        )
        x = path[1].T / p.scales
        return np.column_stack([mean - x @ means, x])

    return fit


def with_glum(p: TableProblem) -> Fit:
    data, rows, is_path = tabmat.from_csc(p.matrix), len(p.targets), len(p.l1s) > 0

    def fit(tol: float) -> Array:
        model = glum.GeneralizedLinearRegressor(
            family="binomial" if p.is_logistic else "normal",
            alpha=list(p.l1s / rows) if is_path else 1 / rows,
            l1_ratio=float(is_path),
            alpha_search=is_path,
            scale_predictors=is_path,
            gradient_tol=tol,
            max_iter=1000,
        ).fit(data, (p.targets + 1) / 2 if p.is_logistic else p.targets)
        if is_path:
            return np.column_stack([model.intercept_path_, model.coef_path_])
        return np.append(model.intercept_, model.coef_)[None]

    return fit


def with_glmnet(p: TableProblem) -> Entrant:
    is_path, family = len(p.l1s) > 0, "binomial" if p.is_logistic else "gaussian"
    # glmnet scales the targets of a ridge problem without scaling its penalty to match.
    l2 = 1 if p.is_logistic else p.targets.std()
    weights = (p.l1s if is_path else np.array([l2])) / len(p.targets)
    lists = {"targets": p.targets, "lambda": weights}
    fit = glmnet.entrant(p.matrix, lists, family, int(is_path), is_path, is_dense(p.matrix))

    def run(tol: float, limit: float) -> tuple[float, Array] | None:
        if not (result := fit(tol, limit)):
            return None
        steps, _, columns, values = result[1].T
        points = np.zeros((len(weights), p.matrix.shape[1] + 1))
        points[steps.astype(int), columns.astype(int)] = values
        return result[0], points

    return run


def entrants(p: TableProblem) -> dict[str, Callable[[], Entrant]]:
    """The likely winner comes first, since it sets the others' limit on time."""
    in_r, fits_densely = partial(with_glmnet, p), np.prod(p.matrix.shape) < 10**8
    if len(p.l1s):
        has_path = fits_densely and not p.is_logistic
        more = {"scikit-learn": forked(scikit_learn_path, p)} if has_path else {}
        return {"glmnet": in_r, **more, "glum": forked(with_glum, p)}
    solvers = ["cholesky"] * bool(fits_densely) + ["sparse_cg", "lsqr"]
    if p.is_logistic:
        solvers = ["newton-cholesky", "newton-cg", "lbfgs"]
    own = {f"scikit-learn, {solver}": forked(scikit_learn, p, solver) for solver in solvers}
    return {**own, "glum": forked(with_glum, p), "glmnet": in_r}
