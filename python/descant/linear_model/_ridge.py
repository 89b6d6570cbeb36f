"""Least squares with an l2 penalty."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import linear_model

from descant import _fitting, _inputs
from descant._arrays import Matrix
from descant._drop_in import DropIn, precision, require
from descant._fitting import Penalties

# scikit-learn's direct solvers are exact whatever `tol` is. To match them, use `_DIRECT_TOL` when X
# has at most `_MAX_EXACT_SIZE` entries.
_DIRECT = ("cholesky", "svd")
_DIRECT_TOL = 1e-11
_MAX_EXACT_SIZE = 10**6


class Ridge(DropIn, linear_model.Ridge):  # type: ignore[misc]
    """`sklearn.linear_model.Ridge`, solved by descant. It adds `dual_gap_`."""

    coef_: Any
    dual_gap_: Any

    def _solver(self, X: Matrix) -> str:
        """The solver that scikit-learn would use. Raises `Refused` if it is unsuitable."""
        usual = "lbfgs" if self.positive else "sparse_cg" if sp.issparse(X) else "cholesky"
        solver = usual if self.solver == "auto" else str(self.solver)
        require((solver == "lbfgs") == self.positive, "bounds go with lbfgs")
        needs_dense = solver == "svd" or self.fit_intercept and solver in ("cholesky", "saga")
        require(not (needs_dense and sp.issparse(X)), "that solver takes no sparse data")
        return solver

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        X, y = _inputs.training_data(self, X, y, multi_output=True, y_numeric=True)
        solver, options = self._solver(X), self._options(X, weights) | {"separate_targets": True}
        if solver in _DIRECT:
            options["max_rounds"] = None
            options |= {"coefficient_tol": _DIRECT_TOL} if X.size <= _MAX_EXACT_SIZE else {}
        targets = np.asarray(y, np.float64).reshape(len(y), -1)
        count, dtype = targets.shape[1], precision(X)
        alphas = np.broadcast_to(np.ravel(self.alpha).astype(np.float64), count)
        coefficients, intercepts = np.empty((count, X.shape[1]), dtype), np.empty(count, dtype)
        gaps, rounds = np.empty(count), np.empty(count, np.int32)
        parts = []
        for alpha in set(alphas.tolist()):
            selected = slice(None) if np.size(self.alpha) == 1 else alphas == alpha
            fits = _fitting.path(X, targets[:, selected], options, Penalties("l2", [alpha]))
            fits.warn_of_shortfalls()
            parts.append(fits)
            coefficients[selected], intercepts[selected] = fits.coefficients[0], fits.intercepts[0]
            # scikit-learn's objective is twice the squared loss and its l2 term.
            gaps[selected], rounds[selected] = 2 * fits.each("gap")[0], fits.rounds()[0]
        self.coef_ = coefficients if count > 1 else coefficients[0]
        self.algorithms_ = _fitting.algorithms_of(parts)
        self.dual_gap_ = gaps if count > 1 else gaps[0]
        intercept = intercepts[0] if y.ndim == 1 else intercepts
        self.intercept_ = intercept if self.fit_intercept else 0.0
        self.solver_, self.n_iter_ = solver, np.maximum(rounds, 1)
