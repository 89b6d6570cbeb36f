"""The base of the top-level estimators: parameter checks, solver options and warnings."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from descant import _fitting, _inputs
from descant._arrays import Floats, Matrix
from descant._fitting import Fits, Seed
from descant._pickling import Versioned
from descant._solver import warn_of_separation


class LinearEstimator(Versioned, BaseEstimator):  # type: ignore[misc]
    """The base class of the estimators that `descant` itself exports."""

    tol: float
    max_iter: int | None
    fit_intercept: bool
    n_jobs: int | None
    random_state: Seed
    coef_: Floats
    intercept_: Any

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _number(self, name: str, least: float = 0, most: float = math.inf) -> float:
        value = getattr(self, name)
        if not isinstance(value, Real) or not least <= float(value) <= most:
            raise ValueError(f"{name} is {value!r}, but must be a number from {least} to {most}")
        return float(value)

    def _require(self, name: str, *allowed: object) -> None:
        value = getattr(self, name)
        if np.ndim(value) > 0 or value not in allowed:
            raise ValueError(f"{name} is {value!r}, but descant takes only one of {allowed}")

    def _options(self, rows: int, sample_weight: ArrayLike | None) -> dict[str, Any]:
        self._require("fit_intercept", True, False)
        return {
            "weights": _inputs.weights_of(sample_weight, rows),
            "intercept": bool(self.fit_intercept),
            "tol": self._number("tol"),
            "max_epochs": None if self.max_iter is None else self._number("max_iter"),
            "threads": _fitting.threads(self.n_jobs),
            "seed": _fitting.seed(self.random_state),
        }

    def _review(self, fits: Fits) -> list[int]:
        """Warns of unconverged runs, sets `algorithms_`, and returns each run's whole epochs."""
        self.algorithms_ = fits.algorithms()
        for run in fits.runs[0]:
            state = f"the objective is {run['objective']:.6g} and the gap {run['gap']}"
            if getattr(self, "verbose", 0):
                print(f"{run['status']} after {run['epochs']:.1f} epochs: {state}")
            if run["status"] != "converged":
                _fitting.warn_of(run["status"], f": {state}")
            warn_of_separation(run)
        return [max(1, math.ceil(run["epochs"])) for run in fits.runs[0]]

    def _scores(self, X: Matrix) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csr", "csc"), reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)
