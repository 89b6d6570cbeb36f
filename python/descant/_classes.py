"""Fitting classes, where some have no weight or the columns separate them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from descant import _fitting, _native, _versions
from descant._arrays import Floats, Matrix
from descant._fitting import Fits, Penalties, Start

# The best intercept of a class without weight is minus infinity. This one is as good, in doubles.
_ABSENT = -40.0
# Separable classes have no optimum. This l2 weight, times the total weight, stands in for none.
_LEAST_L2 = 1e-9


def numbered(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The classes, and each row's place among them."""
    if labels.dtype.kind not in "biuf":
        check_classification_targets(labels)
    classes = np.unique(labels)
    # The check is slow, and has nothing to say of a few whole numbers.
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
    """One for each class, from a dict or "balanced", as scikit-learn reads them."""
    if isinstance(class_weight, dict):
        return np.asarray(compute_class_weight(class_weight, classes=classes, y=classes[numbers]))
    # Before scikit-learn 1.7, classes were balanced by their counts, whatever the rows' weights.
    return balanced(numbers, weights if _versions.scikit_learn() >= (1, 7) else None)


def path(
    X: Matrix,
    numbers: NDArray[np.intp],
    options: dict[str, Any],
    penalties: Penalties,
    starts: Sequence[Start] = (),
) -> Fits:
    """As `_fitting.path`. There is one output for two classes, and otherwise one for each."""
    weights = options["weights"]
    is_present = np.bincount(numbers, weights) > 0
    if len(is_present) < 2:
        raise _native.Refused("y has only one class, but a classifier needs two or more")
    if is_present.all() or not options["intercept"]:
        options = options | {"weightless_classes": True}
        return _finite_path(X, numbers.astype(np.float64), options, penalties, starts)
    points, outputs = len(penalties.weights), len(is_present)
    coefficients = np.zeros((points, outputs, X.shape[1]))
    intercepts = np.tile(np.where(is_present, -_ABSENT / 2, _ABSENT / 2), (points, 1))
    if is_present.sum() == 1:
        fields = {"status": "converged", "objective": 0.0, "gap": 0.0, "multipliers": None}
        runs = [[fields | {"rounds": 0, "epochs": 0.0, "separating_column": None}]] * points
        own = slice(1, 2) if outputs == 2 else slice(None)
        return Fits(coefficients[:, own], intercepts[:, own], runs)
    places = np.maximum(np.cumsum(is_present) - 1, 0)
    fits = _finite_path(X, places[numbers].astype(np.float64), options, penalties, ())
    signs = np.array([-1.0, 1.0]) if fits.intercepts.shape[1] == 1 else np.ones(1)
    coefficients[:, is_present] = signs[:, None] * fits.coefficients
    intercepts[:, is_present] = signs * fits.intercepts
    # Of a multinomial model, some class present has a score of at least the mean of theirs.
    coefficients[:, ~is_present] = coefficients[:, is_present].mean(axis=1, keepdims=True)
    intercepts[:, ~is_present] = intercepts[:, is_present].mean(axis=1, keepdims=True) + _ABSENT
    return Fits(coefficients, intercepts, fits.runs)


def _finite_path(
    X: Matrix, y: Floats, options: dict[str, Any], penalties: Penalties, starts: Sequence[Start]
) -> Fits:
    try:
        return _fitting.path(X, y, options, penalties, starts)
    except _native.NoOptimum:
        least = _LEAST_L2 * (len(y) if options["weights"] is None else options["weights"].sum())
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
