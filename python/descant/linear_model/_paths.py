"""Least squares along a grid of penalties."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from sklearn.utils import check_array

from descant import _arrays, _fitting, _least_squares
from descant._arrays import Matrix
from descant._drop_in import precision, require, solver_options
from descant._fitting import Penalties
from descant._native import Refused

# Bound now, in case the caller later puts descant's function in its place.
_SKLEARN_ENET_PATH = linear_model.enet_path
_WITHOUT_EFFECT = {"copy_X", "verbose", "check_input", "selection", "do_screening"}
_UNDERSTOOD = _WITHOUT_EFFECT | {
    *("l1_ratio", "eps", "alphas", "n_alphas", "precompute", "Xy", "coef_init", "return_n_iter"),
    *("positive", "tol", "max_iter", "random_state"),
}


def enet_path(X: Matrix, y: ArrayLike, **parameters: Any) -> tuple[Any, ...]:
    """`sklearn.linear_model.enet_path`, solved by descant."""
    try:
        return _path(X, y, {"l1_ratio": 0.5, "max_iter": 1000} | parameters)
    except Refused:
        pass
    return tuple(_SKLEARN_ENET_PATH(X, y, **parameters))


def lasso_path(X: Matrix, y: ArrayLike, **parameters: Any) -> tuple[Any, ...]:
    """`sklearn.linear_model.lasso_path`, solved by descant."""
    return enet_path(X, y, l1_ratio=1.0, **parameters)


def _path(X: Matrix, y: ArrayLike, parameters: dict[str, Any]) -> tuple[Any, ...]:
    alphas, count = parameters.get("alphas"), parameters.get("n_alphas", "deprecated")
    if count != "deprecated" or "alphas" in parameters and alphas is None:
        # Let the installed scikit-learn warn or raise if it deprecates these arguments.
        spelling = {key: parameters[key] for key in ("alphas", "n_alphas") if key in parameters}
        _SKLEARN_ENET_PATH(np.ones((1, 1)), np.ones(1), **spelling)
    if alphas is None or isinstance(alphas, str) and alphas == "warn":
        alphas = 100 if count == "deprecated" else count
    ratio, eps = parameters["l1_ratio"], parameters.get("eps", 1e-3)
    require(parameters.keys() <= _UNDERSTOOD, "some parameter is unknown")
    require(isinstance(eps, Real) and 0 < float(eps) < math.inf, "eps must be positive")
    require(0 <= ratio <= 1, "l1_ratio must be from 0 to 1")
    require(parameters.get("selection", "cyclic") in ("cyclic", "random"), "no such selection")
    precompute = parameters.get("precompute", "auto")
    require(np.ndim(precompute) > 0 or precompute in (True, False, "auto"), "no such precompute")

    X = _arrays.matrix(check_array(X, accept_sparse=("csc", "csr"), ensure_all_finite=False))
    targets = check_array(y, dtype=np.float64, ensure_2d=False)
    require(len(targets) == X.shape[0], "X and y differ in length")
    require(targets.ndim == 1 or not parameters.get("positive"), "positive takes one target")
    options = solver_options(X, parameters, None) | {"intercept": False}
    rows, start = X.shape[0], parameters.get("coef_init")
    if isinstance(alphas, Integral):
        require(ratio > 0 and int(alphas) > 0, "there is no such grid")
        largest = _least_squares.largest_penalty(X, targets, options) / (rows * ratio)
        grid = _least_squares.geometric(largest, eps, int(alphas))
    else:
        grid = _least_squares.descending(alphas)
    penalties = Penalties.elastic(rows * grid, ratio, of_groups=targets.size > rows)
    starts = [] if start is None else _fitting.starts_of(start, 0.0)
    fits = _fitting.path(X, targets, options, penalties, starts)
    fits.warn_of_shortfalls()
    coefficients = np.moveaxis(fits.coefficients, 0, -1).astype(precision(X))
    found = (grid, coefficients[0] if targets.ndim == 1 else coefficients)
    more = (fits.rounds()[:, 0].tolist(),) if parameters.get("return_n_iter") else ()
    return (*found, fits.each("gap")[:, 0] / rows, *more)
