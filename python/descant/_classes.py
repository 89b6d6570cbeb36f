"""Fits classifiers, including when a class has zero weight or the classes are separable."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from descant import _fitting, _inputs, _native, _versions
from descant._arrays import Floats, Matrix
from descant._fitting import Fits, Penalties, Start

# The optimal intercept of a class with zero weight is minus infinity. This stands in for it, since
# exp(-40) is below double precision.
_ABSENT_SCORE = -40.0
# Separable classes have no unpenalised optimum, so they get this l2 weight times the total weight.
_SEPARABLE_L2 = 1e-9


def numbered(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The sorted classes, and each row's index among them."""
    if labels.dtype.kind not in "biuf":
        check_classification_targets(labels)
    classes = np.unique(labels)
    # scikit-learn's check is slow, and always passes a few distinct integer labels.
    is_whole = labels.dtype.kind != "f" or np.all(classes % 1 == 0)
    if not is_whole or 2 * len(classes) > len(labels):
        check_classification_targets(labels)
    return classes, np.searchsorted(classes, labels)


def balanced(numbers: NDArray[np.intp], weights: Floats | None) -> Floats:
    """The factors that give each class the same share of the total weight."""
    totals = np.bincount(numbers, weights).astype(np.float64)
    return np.asarray(totals.mean() / np.where(totals > 0, totals, np.inf))


def factors(
    class_weight: object, classes: NDArray[Any], numbers: NDArray[np.intp], weights: Floats | None
) -> Floats:
    """Each class's weight, from a dict or "balanced", as scikit-learn interprets them."""
    if isinstance(class_weight, dict):
        return np.asarray(compute_class_weight(class_weight, classes=classes, y=classes[numbers]))
    # Before scikit-learn 1.7, classes were balanced by their counts, whatever the rows' weights.
    return balanced(numbers, weights if _versions.scikit_learn() >= (1, 7) else None)


def row_weights(class_factors: Floats, numbers: NDArray[np.intp], weights: Floats | None) -> Floats:
    """Each row's sample weight times the factor of its class."""
    return class_factors[numbers] * (1.0 if weights is None else weights)


def path(
    X: Matrix,
    numbers: NDArray[np.intp],
    options: dict[str, Any],
    penalties: Penalties,
    starts: Sequence[Start] = (),
) -> Fits:
    """`_fitting.path` for class indices. Two classes give one output, and more give one each."""
    weights = options["weights"]
    is_present = np.bincount(numbers, weights) > 0
    if len(is_present) < 2:
        raise _native.Refused("y has only one class, but a classifier needs two or more")
    if is_present.all() or not options["intercept"]:
        options = options | {"weightless_classes": True}
        return _finite_path(X, numbers.astype(np.float64), options, penalties, starts)
    points, outputs = len(penalties.weights), len(is_present)
    coefficients = np.zeros((points, outputs, X.shape[1]))
    intercepts = np.tile(np.where(is_present, -_ABSENT_SCORE / 2, _ABSENT_SCORE / 2), (points, 1))
    if is_present.sum() == 1:
        fields = {"status": "converged", "objective": 0.0, "gap": 0.0, "multipliers": None}
        runs = [[fields | {"rounds": 0, "epochs": 0.0, "separating_column": None}]] * points
        kept = slice(1, 2) if outputs == 2 else slice(None)
        return Fits(coefficients[:, kept], intercepts[:, kept], runs)
    present_index = np.maximum(np.cumsum(is_present) - 1, 0)
    fits = _finite_path(X, present_index[numbers].astype(np.float64), options, penalties, ())
    signs = np.array([-1.0, 1.0]) if fits.intercepts.shape[1] == 1 else np.ones(1)
    coefficients[:, is_present] = signs[:, None] * fits.coefficients
    intercepts[:, is_present] = signs * fits.intercepts
    # An absent class gets the mean score of the present ones, minus 40. Some present class scores
    # at least that mean, so the absent class has negligible probability.
    coefficients[:, ~is_present] = coefficients[:, is_present].mean(axis=1, keepdims=True)
    intercepts[:, ~is_present] = (
        intercepts[:, is_present].mean(axis=1, keepdims=True) + _ABSENT_SCORE
    )
    return Fits(coefficients, intercepts, fits.runs)


def _finite_path(
    X: Matrix, y: Floats, options: dict[str, Any], penalties: Penalties, starts: Sequence[Start]
) -> Fits:
    """`_fitting.path`, retried with a tiny penalty if the classes are separable."""
    try:
        return _fitting.path(X, y, options, penalties, starts)
    except _native.NoOptimum:
        least = _SEPARABLE_L2 * _inputs.total_weight(options["weights"], len(y))
        if max(penalties.weights) == 0:
            penalties = penalties._replace(varied="l2")
        raised = penalties._replace(weights=[weight or least for weight in penalties.weights])
    fits = _fitting.path(X, y, options, raised, starts)
    warnings.warn(
        "the classes are separable, so without a penalty no optimum exists; the coefficients are "
        "those of a very small one, and have no gap",
        ConvergenceWarning,
        stacklevel=6,
    )
    for weight, point in zip(penalties.weights, fits.runs, strict=True):
        for run in point if weight == 0 else ():
            run["gap"] = None
    return fits
