"""Quantile regression with an l1 penalty."""

from typing import Any

import numpy as np
from sklearn import linear_model

from descant import _fitting, _inputs
from descant._arrays import Matrix
from descant._drop_in import DropIn, require
from descant._fitting import Penalties

# scikit-learn solves this exactly as a linear program and has no `tol`, so use a tight one.
_TOL = 1e-7


class QuantileRegressor(DropIn, linear_model.QuantileRegressor):  # type: ignore[misc]
    """`sklearn.linear_model.QuantileRegressor`, solved by descant. It adds `dual_gap_`."""

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        require(self.solver.startswith("highs") and not self.solver_options, "that is for SciPy")
        X, y = _inputs.training_data(self, X, y, y_numeric=True)
        options = self._options(X, weights)
        options |= {"loss": "quantile", "level": self.quantile}
        total = _inputs.total_weight(options["weights"], len(y))
        penalties = Penalties("l1", [self.alpha * total])
        fits = _fitting.path(X, np.asarray(y, np.float64), options | {"tol": _TOL}, penalties)
        fits.warn_of_shortfalls()
        self.coef_, self.intercept_ = fits.coefficients[0, 0], fits.intercepts[0, 0]
        self.algorithms_ = fits.algorithms()
        self.n_iter_, self.dual_gap_ = int(fits.rounds()[0, 0]), fits.each("gap")[0, 0] / total
