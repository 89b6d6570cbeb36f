"""The elastic nets, with their penalties chosen by cross-validation."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from typing_extensions import Self

from descant import _fitting, _inputs, _least_squares, _versions
from descant._arrays import Floats, Matrix
from descant._drop_in import DropIn, precision, require
from descant._fitting import Penalties
from descant.linear_model._elastic_net import fit_elastic_net
from descant.linear_model._paths import enet_path, lasso_path

# Before scikit-learn 1.9, `positive` had no effect on the grid.
_GRID_HEEDS_POSITIVE = _versions.scikit_learn() >= (1, 9)


class _CrossValidated(DropIn):
    alphas: Any
    eps: float
    _is_multi_task = False

    def fit(
        self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Fit the model, as scikit-learn defines it. `params` are routed to the splitter."""
        return self._fit_either(X, y, sample_weight, **params)

    def _grids(self, X: Matrix, y: Floats, options: dict[str, Any], ratios: Floats) -> Floats:
        """The descending grid of alphas for each l1 ratio, one grid per row."""
        if not _is_count(self.alphas):
            require(np.asarray(self.alphas).dtype.kind in "iuf", "alphas must be numbers")
            return np.tile(_least_squares.descending(self.alphas), (len(ratios), 1))
        # Before scikit-learn 1.7, the grid's length is the separate parameter `n_alphas`.
        counts = (getattr(self, "n_alphas", None), self.alphas, 100)
        count = next(int(count) for count in counts if isinstance(count, Integral))
        require(ratios.min() > 0, "an l2 penalty alone has no largest alpha")
        total = _inputs.total_weight(options["weights"], len(y))
        grid_options = options if _GRID_HEEDS_POSITIVE else options | {"lower": None}
        largest = _least_squares.largest_penalty(X, y, grid_options) / total
        return np.array([_least_squares.geometric(largest / r, self.eps, count) for r in ratios])

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        require(np.ndim(getattr(self, "precompute", False)) == 0, "descant takes no Gram matrix")
        X, y = _inputs.training_data(self, X, y, multi_output=self._is_multi_task, y_numeric=True)
        require(y.ndim == 1 + self._is_multi_task, "y must have two dimensions")
        y, options = np.asarray(y, np.float64), self._options(X, weights)
        ratios = np.atleast_1d(getattr(self, "l1_ratio", 1.0))
        require(ratios.min() >= 0 and ratios.max() <= 1, "l1_ratio must be from 0 to 1")
        grids = self._grids(X, y, options, ratios)
        splits = _least_squares.splits_of(self, X, y, options["weights"], more)
        total = _inputs.total_weight(options["weights"], len(y))
        # As in scikit-learn, a fold's gap is measured against the objective at 0.
        centred = _least_squares.centred(y, options)
        null_objective = float((centred * _least_squares.weighted(centred, options)).sum()) / 2
        cv_options = options | {"absolute_tol": options["tol"] * null_objective}
        each = zip(total * grids, ratios, strict=True)
        nets = [Penalties.elastic(grid, ratio, y.size > len(y)) for grid, ratio in each]
        errors = np.array([_fitting.held_out_errors(X, y, cv_options, net, splits) for net in nets])

        best = np.unravel_index(errors.mean(axis=2).argmin(), grids.shape)
        alpha, ratio = float(grids[best]), float(ratios[best[0]])
        fit_elastic_net(self, X, y, options, alpha, ratio, self._is_multi_task)
        self.mse_path_, self.alpha_ = np.squeeze(errors).astype(precision(X)), grids[best]
        self.alphas_ = grids if len(ratios) > 1 and _is_count(self.alphas) else grids[0]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[best[0]]


def _is_count(alphas: object) -> bool:
    return alphas is None or isinstance(alphas, Integral | str)


class LassoCV(_CrossValidated, linear_model.LassoCV):  # type: ignore[misc]
    """`sklearn.linear_model.LassoCV`, solved by descant."""

    path = staticmethod(lasso_path)


class ElasticNetCV(_CrossValidated, linear_model.ElasticNetCV):  # type: ignore[misc]
    """`sklearn.linear_model.ElasticNetCV`, solved by descant."""

    path = staticmethod(enet_path)


class MultiTaskLassoCV(_CrossValidated, linear_model.MultiTaskLassoCV):  # type: ignore[misc]
    """`sklearn.linear_model.MultiTaskLassoCV`, solved by descant."""

    path = staticmethod(lasso_path)
    _is_multi_task = True


class MultiTaskElasticNetCV(_CrossValidated, linear_model.MultiTaskElasticNetCV):  # type: ignore[misc]
    """`sklearn.linear_model.MultiTaskElasticNetCV`, solved by descant."""

    path = staticmethod(enet_path)
    _is_multi_task = True
