"""Logistic regression, which is multinomial for three classes or more."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import linear_model

from descant import _classes, _inputs, _liblinear
from descant._arrays import Floats, Matrix
from descant._drop_in import DropIn, precision, require, warm_starts
from descant._fitting import Fits, Penalties, Start


class _DataReachedError(Exception):
    pass


class _NoData:
    """A placeholder for X and y that aborts `fit` as soon as it is read."""

    def __array__(self, *_: object, **__: object) -> None:
        raise _DataReachedError


def check_parameters(estimator: DropIn, **metadata: Any) -> None:
    """Runs the inherited `fit` until it reads X, to get its parameter errors and warnings.

    Which parameters are compatible, and which are deprecated, depends on scikit-learn's version.
    """
    with contextlib.suppress(_DataReachedError):
        super(DropIn, estimator).fit(_NoData(), _NoData(), **metadata)  # type: ignore[misc]


class Task(NamedTuple):
    """Checked training data."""

    X: Matrix
    labels: NDArray[Any]
    classes: NDArray[Any]
    numbers: NDArray[np.intp]
    #: The solver's options. Their row weights include the class weights.
    options: dict[str, Any]
    #: `intercept_scaling`, if the intercept is penalised.
    scaling: float | None

    @classmethod
    def of(cls, estimator: Any, X: Matrix, y: Any, weights: Any) -> "Task":
        is_default = getattr(estimator, "multi_class", "auto") in ("auto", "deprecated")
        require(is_default and not getattr(estimator, "_skl_callbacks", ()), "not for descant")
        X, labels = _inputs.training_data(estimator, X, y)
        (classes, numbers), options = _classes.numbered(labels), estimator._options(X, weights)
        is_liblinear = estimator.solver == "liblinear"
        require(len(classes) == 2 or not is_liblinear, "LIBLINEAR is not multinomial")
        if estimator.class_weight is not None:
            given = options["weights"]
            factors = _classes.factors(estimator.class_weight, classes, numbers, given)
            options["weights"] = _classes.row_weights(factors, numbers, given)
        options["loss"] = "multinomial" if len(classes) > 2 else "logistic"
        scaling = estimator.intercept_scaling if is_liblinear else None
        return cls(X, labels, classes, numbers, options, scaling)

    def path(self, Cs: Floats, l1_ratio: float, starts: Sequence[Start] = (), **more: Any) -> Fits:
        options, penalties = self.options | more, Penalties.elastic(1 / Cs, l1_ratio)
        if self.scaling is not None:
            options = _liblinear.with_constant_column(options, self.scaling, l1_ratio == 1)
            starts = ()
        fits = _classes.path(self.X, self.numbers, options, penalties, starts)
        if len(self.classes) > 2:
            fits.intercepts[:] -= fits.intercepts.mean(axis=1, keepdims=True)
        return _liblinear.with_intercepts(fits, options)


def l1_ratio_of(penalty: str | None, l1_ratio: float | None) -> float:
    return {"l1": 1.0, "l2": 0.0, None: 0.0}.get(penalty, float(l1_ratio or 0))


def gap_of(fits: Fits, C: float) -> float:
    """The duality gap in scikit-learn's scaling, which multiplies the loss by any finite C."""
    gap: float = fits.each("gap").sum()
    return gap * (C if np.inf > C else 1.0)


class LogisticRegression(DropIn, linear_model.LogisticRegression):  # type: ignore[misc]
    """`sklearn.linear_model.LogisticRegression`, solved by descant. It adds `dual_gap_`."""

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        spelling = (self.penalty, self.l1_ratio, self.dual, self.n_jobs, np.inf == self.C)
        if spelling != ("deprecated", 0, False, None, False):
            check_parameters(self)
        task, C = Task.of(self, X, y, weights), np.inf if self.penalty is None else self.C
        ratio = l1_ratio_of(self.penalty, self.l1_ratio)
        fits = task.path(np.array([C], np.float64), ratio, warm_starts(self))
        fits.warn_of_shortfalls()
        dtype = precision(task.X) if task.scaling is None else np.float64
        self.classes_, self.n_iter_ = task.classes, fits.rounds()[0]
        self.coef_: Any = fits.coefficients[0].astype(dtype)
        self.intercept_: Any = fits.intercepts[0].astype(dtype)
        self.algorithms_ = fits.algorithms()
        self.dual_gap_ = gap_of(fits, C)
