"""Generalised linear models of the Tweedie family, with an l2 penalty."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn import linear_model

from descant import _fitting, _inputs
from descant._arrays import Matrix
from descant._drop_in import DropIn, precision, require, warm_starts
from descant._fitting import Penalties


class _Generalised(DropIn):
    alpha: float
    solver: object
    coef_: Any
    intercept_: Any

    @cached_property
    def _base_loss(self) -> Any:
        """The inherited `predict` and `score` take their link from this."""
        return self._get_loss()  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        # Omit `_base_loss`: its class is private to scikit-learn, and a later version may lack it.
        return {key: value for key, value in super().__getstate__().items() if key != "_base_loss"}

    def _loss_options(self) -> dict[str, Any]:
        raise NotImplementedError

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        require(isinstance(self.solver, str), "the solver is the user's own")
        loss = self._loss_options()
        X, y = _inputs.training_data(self, X, y, y_numeric=True)
        options, dtype = self._options(X, weights) | loss, precision(X)
        total = _inputs.total_weight(options["weights"], len(y))
        starts = warm_starts(self)
        penalties = Penalties("l2", [self.alpha * total])
        fits = _fitting.path(X, np.asarray(y, np.float64), options, penalties, starts)
        fits.warn_of_shortfalls()
        self.coef_ = fits.coefficients[0, 0].astype(dtype)
        self.intercept_ = dtype(fits.intercepts[0, 0]) if self.fit_intercept else 0.0
        self.n_iter_ = max(int(fits.rounds()[0, 0]), int(not starts))
        self.algorithms_ = fits.algorithms()
        self.dual_gap_ = fits.each("gap")[0, 0] / total
        self._base_loss = self._get_loss()  # type: ignore[attr-defined]


class PoissonRegressor(_Generalised, linear_model.PoissonRegressor):  # type: ignore[misc]
    """`sklearn.linear_model.PoissonRegressor`, solved by descant. It adds `dual_gap_`."""

    def _loss_options(self) -> dict[str, Any]:
        return {"loss": "poisson"}


class GammaRegressor(_Generalised, linear_model.GammaRegressor):  # type: ignore[misc]
    """`sklearn.linear_model.GammaRegressor`, solved by descant. It adds `dual_gap_`."""

    def _loss_options(self) -> dict[str, Any]:
        return {"loss": "gamma"}


class TweedieRegressor(_Generalised, linear_model.TweedieRegressor):  # type: ignore[misc]
    """`sklearn.linear_model.TweedieRegressor`, solved by descant. It adds `dual_gap_`.

    That covers the power 0 with the identity link, and the powers from 1 to 2 with the log link.
    The others are left to scikit-learn.
    """

    def _loss_options(self) -> dict[str, Any]:
        if self.power == 0 and self.link != "log":
            return {"loss": "squared"}
        require(1 <= self.power <= 2 and self.link != "identity", "descant has no such loss")
        named = {1: {"loss": "poisson"}, 2: {"loss": "gamma"}}
        return named.get(self.power) or {"loss": "tweedie", "power": self.power}
