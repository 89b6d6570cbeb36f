"""Least squares with l1 and l2 penalties, for independent targets or a shared support."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from typing_extensions import Self

from descant import _fitting, _inputs
from descant._arrays import Floats, Matrix
from descant._drop_in import DropIn, precision, require, warm_starts
from descant._fitting import Penalties
from descant.linear_model._paths import enet_path


def fit_elastic_net(
    estimator: Any,
    X: Matrix,
    y: Floats,
    options: dict[str, Any],
    alpha: float,
    l1_ratio: float,
    is_multi_task: bool,
) -> None:
    """Fits one elastic net, and sets the estimator's fitted attributes."""
    total = _inputs.total_weight(options["weights"], len(y))
    penalties = Penalties.elastic([alpha * total], l1_ratio, is_multi_task and y.shape[1] > 1)
    options = options | {"separate_targets": not is_multi_task}
    fits, dtype = _fitting.path(X, y, options, penalties, warm_starts(estimator)), precision(X)
    fits.warn_of_shortfalls()
    coefficients, intercepts = fits.coefficients[0].astype(dtype), fits.intercepts[0].astype(dtype)
    gaps, rounds = (fits.each("gap")[0] / total).astype(dtype), fits.rounds()[0].tolist()
    is_one = len(coefficients) == 1 and not is_multi_task
    estimator.coef_ = coefficients[0] if is_one else coefficients
    estimator.intercept_ = intercepts[0] if y.ndim == 1 else intercepts
    if not options["intercept"]:
        estimator.intercept_ = 0.0
    estimator.algorithms_ = fits.algorithms()
    estimator.dual_gap_ = gaps if len(gaps) > 1 else gaps[0]
    estimator.n_iter_ = rounds if len(rounds) > 1 else rounds[0]


class ElasticNet(DropIn, linear_model.ElasticNet):  # type: ignore[misc]
    """`sklearn.linear_model.ElasticNet`, solved by descant."""

    path = staticmethod(enet_path)

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
    ) -> Self:
        """Fit the model, as scikit-learn defines it. The input is checked in any case."""
        return self._fit_either(X, y, sample_weight, check_input=check_input)

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        require(isinstance(self.precompute, bool | np.bool_), "descant takes no Gram matrix")
        X, targets = _inputs.training_data(self, X, y, multi_output=True, y_numeric=True)
        targets, options = np.asarray(targets, np.float64), self._options(X, weights)
        fit_elastic_net(self, X, targets, options, self.alpha, self.l1_ratio, False)
        if self.alpha == 0:
            warnings.warn("With alpha=0 there is no penalty: use LinearRegression", stacklevel=4)


class Lasso(ElasticNet, linear_model.Lasso):  # type: ignore[misc]
    """`sklearn.linear_model.Lasso`, solved by descant."""


class MultiTaskElasticNet(DropIn, linear_model.MultiTaskElasticNet):  # type: ignore[misc]
    """`sklearn.linear_model.MultiTaskElasticNet`, solved by descant."""

    path = staticmethod(enet_path)

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        X, targets = _inputs.training_data(self, X, y, multi_output=True, y_numeric=True)
        require(targets.ndim == 2, "y must have two dimensions")
        targets, options = np.asarray(targets, np.float64), self._options(X, weights)
        fit_elastic_net(self, X, targets, options, self.alpha, self.l1_ratio, True)
        centred = targets - targets.mean(axis=0) * self.fit_intercept
        self.eps_ = self.tol * float(np.einsum("jk,jk->", centred, centred))


class MultiTaskLasso(MultiTaskElasticNet, linear_model.MultiTaskLasso):  # type: ignore[misc]
    """`sklearn.linear_model.MultiTaskLasso`, solved by descant."""
