"""Drop-in replacements for the linear support vector machines of `sklearn.svm`."""

from functools import partial
from typing import Any

import numpy as np
from sklearn import svm

from descant import _classes, _fitting, _inputs, _liblinear
from descant._arrays import Matrix
from descant._drop_in import DropIn, passed_through, require
from descant._fitting import Fits, Penalties

__all__ = ["LinearSVC", "LinearSVR"]
__getattr__ = partial(passed_through, svm)


def _set_fitted(estimator: Any, parts: list[Fits], options: dict[str, Any]) -> None:
    parts = [_liblinear.with_intercepts(fits, options) for fits in parts]
    for fits in parts:
        fits.warn_of_shortfalls()
    estimator.coef_ = np.concatenate([fits.coefficients[0] for fits in parts])
    intercepts = np.concatenate([fits.intercepts[0] for fits in parts])
    estimator.intercept_ = intercepts if estimator.fit_intercept else 0.0
    estimator.n_iter_ = max(int(fits.rounds().max()) for fits in parts)
    estimator.algorithms_ = _fitting.algorithms_of(parts)
    estimator.dual_gap_ = estimator.C * sum(fits.each("gap").sum() for fits in parts)


class LinearSVC(DropIn, svm.LinearSVC):  # type: ignore[misc]
    """`sklearn.svm.LinearSVC`, solved by descant. It adds `dual_gap_`."""

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        is_l1, is_hinge = self.penalty == "l1", self.loss == "hinge"
        is_dual = is_hinge if self.dual == "auto" else self.dual
        require(self.multi_class == "ovr", "each class must be fitted against the rest")
        require(not (is_l1 and is_dual or is_hinge and not is_dual), "LIBLINEAR has no such form")
        X, labels = _inputs.training_data(self, X, y)
        classes, numbers = _classes.numbered(labels)
        options = self._options(X, weights) | {"loss": self.loss.replace("_", "-")}
        options = _liblinear.with_constant_column(options, self.intercept_scaling, is_l1)
        penalties = Penalties.elastic([1 / self.C], float(is_l1))
        if self.class_weight is None:
            parts = [_classes.path(X, numbers, options, penalties)]
        else:
            given = options["weights"]
            factors = _classes.factors(self.class_weight, classes, numbers, given)
            # In one-vs-rest, LIBLINEAR applies a class weight only to the positive class.
            tasks = [(numbers, factors)]
            if len(classes) > 2:
                tasks = [((numbers == k) * 1, np.array([1, f])) for k, f in enumerate(factors)]
            parts = []
            for task_numbers, factor in tasks:
                options["weights"] = _classes.row_weights(factor, task_numbers, given)
                parts.append(_classes.path(X, task_numbers, options, penalties))
        self.classes_ = classes
        _set_fitted(self, parts, options)


class LinearSVR(DropIn, svm.LinearSVR):  # type: ignore[misc]
    """`sklearn.svm.LinearSVR`, solved by descant. It adds `dual_gap_`."""

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        require(self.dual or self.loss != "epsilon_insensitive", "LIBLINEAR has no such form")
        X, targets = _inputs.training_data(self, X, y, y_numeric=True)
        options = self._options(X, weights)
        options |= {"loss": self.loss.replace("_", "-"), "epsilon": self.epsilon}
        options = _liblinear.with_constant_column(options, self.intercept_scaling, False)
        penalties = Penalties("l2", [1 / self.C])
        fits = _fitting.path(X, targets.astype(np.float64), options, penalties)
        _set_fitted(self, [fits], options)
        self.coef_: Any = self.coef_[0]
