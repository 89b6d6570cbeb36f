"""The other solvers on the problems of model_cases.py. Only the fit is timed."""

from collections.abc import Callable
from functools import partial

import glum
import numpy as np
import tabmat
from sklearn import linear_model, svm
from sklearn.base import BaseEstimator

import glmnet
from model_cases import EPSILON, LEVEL, POWER, ModelProblem
from timing import UNLIMITED, Array, Entrant, Fit, forked, is_dense

POWERS = {"poisson": 1.0, "tweedie": POWER, "gamma": 2.0}


def entries(points: Array) -> Array:
    """From an array by point, output and column."""
    return np.column_stack([*np.nonzero(points), points[points != 0]])


def of_model(model: BaseEstimator) -> Array:
    coefficients = np.atleast_2d(model.coef_)
    return entries(np.column_stack([np.atleast_1d(model.intercept_), coefficients])[None])


def scikit_learn(p: ModelProblem, solver: str) -> Fit:
    data, rows = p.matrix.toarray() if is_dense(p.matrix) else p.matrix.tocsr(), len(p.targets)
    # Offsets are the same as targets for each unit of exposure, with these weights.
    exposures = np.exp(p.lists.get("offsets", np.zeros(rows)))
    weights = exposures ** (2 - POWERS.get(p.loss, 2))

    def fit(tol: float) -> Array:
        limits = {"tol": tol, "max_iter": UNLIMITED}
        if p.loss == "multinomial":
            model = linear_model.LogisticRegression(solver=solver, **limits)
        elif p.loss == "quantile":
            model = linear_model.QuantileRegressor(quantile=LEVEL, alpha=1 / rows, solver=solver)
        elif p.loss == "epsilon-insensitive":
            model = svm.LinearSVR(epsilon=EPSILON, fit_intercept=False, **limits)
        else:
            model = linear_model.TweedieRegressor(
                power=POWERS[p.loss], alpha=1 / weights.sum(), solver=solver, **limits
            )
            return of_model(model.fit(data, p.targets / exposures, weights))
        return of_model(model.fit(data, p.targets))

    return fit


def scikit_learn_path(p: ModelProblem) -> Fit:
    data = p.matrix.toarray(order="F")

    def fit(tol: float) -> Array:
        means, mean = data.mean(axis=0), p.targets.mean(axis=0)
        standard, alphas = (data - means) / p.scales, p.weights / len(data)
        path = linear_model.lasso_path(
            standard, p.targets - mean, alphas=alphas, tol=tol, max_iter=UNLIMITED
        )
        x = path[1].transpose(2, 0, 1) / p.scales
        return entries(np.dstack([mean - x @ means, x]))

    return fit


def with_glum(p: ModelProblem) -> Fit:
    data, family = tabmat.from_csc(p.matrix), glum.TweedieDistribution(POWERS[p.loss])

    def fit(tol: float) -> Array:
        model = glum.GeneralizedLinearRegressor(
            family=family,
            link="log",
            alpha=1 / len(p.targets),
            l1_ratio=0,
            gradient_tol=tol,
            max_iter=1000,
        )
        return of_model(model.fit(data, p.targets, offset=p.lists.get("offsets")))

    return fit


def with_glmnet(p: ModelProblem) -> Entrant:
    lists = {**p.lists, "targets": p.targets, "lambda": p.weights / len(p.targets)}
    family, alpha = p.loss.replace("squared", "mgaussian"), int(p.penalty != "l2")
    return glmnet.entrant(p.matrix, lists, family, alpha, p.standardize, is_dense(p.matrix))


def entrants(p: ModelProblem) -> dict[str, Callable[[], Entrant]]:
    """The likely winner comes first, since it sets the others' limit on time."""
    in_r: dict[str, Callable[[], Entrant]] = {"glmnet": partial(with_glmnet, p)}
    if p.ratio:
        return in_r | (
            {"scikit-learn": forked(scikit_learn_path, p)} if p.loss == "squared" else {}
        )
    factored = ["newton-cholesky"] * (p.matrix.shape[1] * p.outputs < 10**4)
    solvers = {
        "multinomial": [*factored, "newton-cg", "lbfgs"],
        "quantile": ["highs-ipm", "highs-ds"],
        "epsilon-insensitive": ["liblinear"],
    }.get(p.loss, [*factored, "lbfgs"])
    own = {f"scikit-learn, {solver}": forked(scikit_learn, p, solver) for solver in solvers}
    first = {"glum": forked(with_glum, p)} if p.loss in POWERS else {}
    return first | own | (in_r if p.loss in ("multinomial", "poisson") else {})
