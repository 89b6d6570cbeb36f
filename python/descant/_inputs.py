"""Validates an estimator's training data. The solver, not this module, checks X's entries."""

from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import validate_data

from descant import _arrays
from descant._arrays import Floats, Matrix
from descant._native import Refused


def training_data(
    estimator: Any, X: Matrix, y: ArrayLike, **checks: bool
) -> tuple[Matrix, NDArray[Any]]:
    """Validates X and y, and sets the estimator's `n_features_in_` and `feature_names_in_`."""
    if _is_plain(X) and isinstance(y, np.ndarray) and type(y) is np.ndarray:
        is_shaped = y.ndim == 1 or y.ndim == 2 and y.size > 0 and checks.get("multi_output")
        if is_shaped and len(y) == X.shape[0] and y.dtype.kind in "biuf" and np.isfinite(y).all():
            estimator.n_features_in_ = X.shape[1]
            vars(estimator).pop("feature_names_in_", None)
            return _arrays.matrix(X), y
    _arrays.check_times(X, "X")
    _arrays.check_times(y, "y")
    try:
        X, targets = validate_data(
            estimator, X, y, accept_sparse=("csc", "csr"), ensure_all_finite=False, **checks
        )
    except ValueError as error:
        # Fall back to scikit-learn's fit, which has its own messages and accepts a few more shapes.
        raise Refused(str(error)) from error
    if sp.issparse(targets):
        raise Refused("y is sparse, but must be dense")
    return _arrays.matrix(X), targets


def _is_plain(X: Matrix) -> bool:
    """Whether X is a non-empty float array, CSR or CSC matrix, and can skip `validate_data`."""
    is_matrix = type(X) is np.ndarray or sp.issparse(X) and X.format in ("csr", "csc")
    return is_matrix and X.ndim == 2 and 0 not in X.shape and X.dtype.kind == "f"


def weights_of(sample_weight: ArrayLike | None, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    spread = np.full(rows, sample_weight) if isinstance(sample_weight, Real) else sample_weight
    weights = _arrays.vector(spread, "sample_weight")
    if len(weights) != rows:
        raise Refused(f"there are {len(weights)} sample weights for {rows} rows")
    if not (weights.min() >= 0 and np.isfinite(weights.max())):
        raise Refused("some sample weight is negative or not finite, but none may be")
    if not weights.any():
        raise Refused("every sample weight is zero")
    return weights


def total_weight(weights: Floats | None, rows: int) -> float:
    """The sum of the row weights: the ratio of a summed loss to the mean loss."""
    return float(rows if weights is None else weights.sum())
