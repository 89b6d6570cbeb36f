"""What the estimators share: checking parameters and data, and reading a solution."""

import math
import os
import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from descant import _arrays
from descant._arrays import Floats, Matrix
from descant._solver import Solution

Seed = int | np.random.RandomState | None
PICKLE_VERSION = 1


class LinearEstimator(BaseEstimator):  # type: ignore[misc]
    """The base of all six."""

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

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format_version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles are of version 1, and do not say so.
        version = state.get("_format_version", 1)
        if version > PICKLE_VERSION:
            raise ValueError(
                f"found a pickle of format version {version}, expected {PICKLE_VERSION}; "
                "open it with a later descant"
            )
        for key in state.keys() - {"_format_version"}:
            setattr(self, key, state[key])

    def _number(self, name: str, least: float = 0, most: float = math.inf) -> float:
        value = getattr(self, name)
        if not isinstance(value, Real) or not least <= float(value) <= most:
            raise ValueError(f"{name} is {value!r}, but must be a number from {least} to {most}")
        return float(value)

    def _require(self, name: str, *honoured: object) -> None:
        value = getattr(self, name)
        if np.ndim(value) > 0 or value not in honoured:
            raise ValueError(f"{name} is {value!r}, but descant takes only one of {honoured}")

    def _training_data(self, X: Matrix, y: ArrayLike, **checks: bool) -> tuple[Matrix, Any]:
        # The native module finds NaN and infinity, and says where they are.
        X, y = validate_data(
            self, X, y, accept_sparse=("csc", "csr"), ensure_all_finite=False, **checks
        )
        return _arrays.matrix(X), y

    def _options(self, rows: int, sample_weight: ArrayLike | None) -> dict[str, Any]:
        self._require("fit_intercept", True, False)
        weights = None
        if sample_weight is not None:
            spread = np.full(rows, sample_weight) if isinstance(sample_weight, Real) else None
            weights = _arrays.vector(sample_weight if spread is None else spread, "sample_weight")
            if len(weights) > 0 and not weights.any():
                raise ValueError("every sample weight is zero")
        return {
            "weights": weights,
            "intercept": bool(self.fit_intercept),
            "tol": self._number("tol"),
            "max_epochs": None if self.max_iter is None else self._number("max_iter"),
            "threads": self._threads(),
            "seed": self._seed(),
        }

    def _threads(self) -> int | None:
        if self.n_jobs is not None:
            return int(effective_n_jobs(self.n_jobs))
        # This is how joblib tells each of its processes its share of the cores.
        share = os.environ.get("OMP_NUM_THREADS", "")
        return int(share) if share.isdecimal() and int(share) > 0 else None

    def _seed(self) -> int:
        if self.random_state is None or isinstance(self.random_state, Integral):
            return int(self.random_state or 0)
        return int(check_random_state(self.random_state).randint(2**31))

    def _review(self, solutions: list[Solution]) -> None:
        for solution in solutions:
            state = f"the objective is {solution.objective:.6g} and the gap {solution.gap}"
            if getattr(self, "verbose", 0):
                print(f"{solution.status} after {solution.epochs:.1f} epochs: {state}")
            if solution.status != "converged":
                cure = "raise max_iter" if solution.status == "max-epochs" else "raise tol"
                message = f"descant stopped short of tol ({solution.status}): {state}; {cure}"
                warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def _scores(self, X: Matrix) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csr", "csc"), reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)


def iterations(solution: Solution) -> int:
    return max(1, math.ceil(solution.epochs))


def gap(solution: Solution) -> float:
    return math.nan if solution.gap is None else solution.gap
