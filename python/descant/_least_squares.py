"""Grids of penalties for least squares, and choosing among them by cross-validation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing

from descant import _arrays, _native
from descant._arrays import Floats, Matrix
from descant._native import Refused


def centred(y: Floats, options: Mapping[str, Any]) -> Floats:
    return y - np.average(y, axis=0, weights=options["weights"]) if options["intercept"] else y


def weighted(y: Floats, options: Mapping[str, Any]) -> Floats:
    return y if options["weights"] is None else np.asarray(y.T * options["weights"]).T


def largest_penalty(X: Matrix, y: Floats, options: Mapping[str, Any]) -> float:
    """lambda_max for the summed loss: the least l1 or group weight whose solution is all zeros."""
    stated = {name: options.get(name) for name in ("weights", "intercept", "lower")}
    return _native.lambda_max(X, y.ravel(), stated | {"targets_per_row": y.size // len(y)})


def geometric(largest: float, ratio: float, count: int) -> Floats:
    """`count` values from `largest` down to ``ratio * largest``, in geometric progression.

    If `largest` is negligible, every value is the resolution of float64.
    """
    least = float(np.finfo(np.float64).resolution)
    if not largest > least:
        return np.full(count, least)
    return np.asarray(largest * ratio ** np.linspace(0, 1, count))


def descending(alphas: ArrayLike) -> Floats:
    return np.sort(_arrays.vector(alphas, "alphas"))[::-1]


def splits_of(
    estimator: Any,
    X: Matrix,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    metadata: Mapping[str, Any],
) -> list[Any]:
    """The folds of `estimator.cv`, which is given the metadata that it has asked for."""
    if get_config()["enable_metadata_routing"]:
        routed = process_routing(estimator, "fit", sample_weight=sample_weight, **metadata)
        metadata = routed.splitter.split
    elif metadata:
        raise Refused(
            f"fit was given {list(metadata)}, but takes metadata only after "
            "sklearn.set_config(enable_metadata_routing=True)"
        )
    return list(check_cv(estimator.cv).split(X, y, **metadata))
