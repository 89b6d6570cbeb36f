"""Penalised least squares, with scikit-learn's scaling: the loss is a mean."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping
from typing_extensions import Self

from descant import _arrays, _fitting, _inputs, _least_squares
from descant._arrays import Floats, Matrix
from descant._estimator import LinearEstimator
from descant._fitting import Fits, Penalties, Seed

Groups = int | Sequence[Any] | NDArray[Any]


class _Regressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    positive: bool

    def _problem(self, rows: int, sample_weight: ArrayLike | None) -> tuple[dict[str, Any], float]:
        """The solver's options, and the total row weight: the ratio of summed to mean loss."""
        self._require("positive", True, False)
        if hasattr(self, "selection"):
            self._require("selection", "cyclic", "random")
            self._require("precompute", False, True, "auto")
        options = self._options(rows, sample_weight)
        options["lower"] = 0.0 if self.positive else None
        return options, _inputs.total_weight(options["weights"], rows)

    def _set_fitted(self, fits: Fits, total: float) -> None:
        """Sets the fitted attributes, dropping the axis of targets if there is only one."""

        def each(values: list[Any]) -> Any:
            return values[0] if len(values) == 1 else np.array(values)

        self.n_iter_ = each(self._review(fits))
        self.coef_ = each(list(fits.coefficients[0]))
        self.intercept_ = each(fits.intercepts[0].tolist())
        self.dual_gap_ = each((fits.each("gap")[0] / total).tolist())

    def predict(self, X: Matrix) -> Floats:
        """The prediction for each row of X."""
        return self._scores(X)


class _FixedPenalty(_Regressor):
    __metadata_request__fit = {"check_input": UNUSED}
    warm_start: bool

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _penalties(self, alpha: float) -> Penalties:
        raise NotImplementedError

    def _groups(self, columns: int) -> dict[str, object]:
        return {}

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
    ) -> Self:
        """Fit the model. Each column of a 2-D y is fitted by itself. Input is always checked."""
        X, targets = _inputs.training_data(self, X, y, multi_output=True, y_numeric=True)
        options, total = self._problem(X.shape[0], sample_weight)
        options |= self._groups(X.shape[1]) | {"separate_targets": True}
        penalties, starts = self._penalties(self._number("alpha") * total), []
        if self.warm_start and hasattr(self, "coef_"):
            earlier, outputs = np.atleast_2d(self.coef_), targets.size // len(targets)
            padded = np.pad(earlier[:outputs], ((0, max(0, outputs - len(earlier))), (0, 0)))
            starts = _fitting.starts_of(padded, getattr(self, "intercept_", 0.0))
        fits = _fitting.path(X, np.asarray(targets, np.float64), options, penalties, starts)
        self._set_fitted(fits, total)
        return self


class Lasso(_FixedPenalty):
    """Minimises ``|y - Xw|^2 / (2 n_samples) + alpha |w|_1``.

    Parameters
    ----------
    alpha : float, default=1.0
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, relative to the objective.
    n_jobs : int, optional
        Threads. By default chosen by problem size, up to OMP_NUM_THREADS or the cores.
    random_state : int or RandomState, optional
        With one thread, a fit is reproducible from it. None acts as 0.
    positive : bool, default=False
    warm_start : bool, default=False
    precompute, copy_X, selection
        Choices of scikit-learn's algorithm that do not change the answer. They have no effect.

    Attributes
    ----------
    coef_, intercept_
    dual_gap_ : float
        A bound on the objective above minus its optimum; NaN with no penalty.
    n_iter_ : int
        Epochs, rounded up.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        positive: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        warm_start: bool = False,
        precompute: bool | str = False,
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.positive = positive
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.warm_start = warm_start
        self.precompute = precompute
        self.copy_X = copy_X
        self.selection = selection

    def _penalties(self, alpha: float) -> Penalties:
        return Penalties("l1", [alpha])


class ElasticNet(_FixedPenalty):
    """Minimises ``|y - Xw|^2 / (2 n_samples) + alpha (r |w|_1 + (1 - r) |w|^2 / 2)``.

    Parameters
    ----------
    alpha : float, default=1.0
    l1_ratio : float, default=0.5
        r, from 0 to 1.
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, relative to the objective.
    n_jobs : int, optional
        Threads. By default chosen by problem size, up to OMP_NUM_THREADS or the cores.
    random_state : int or RandomState, optional
        With one thread, a fit is reproducible from it. None acts as 0.
    positive : bool, default=False
    warm_start : bool, default=False
    precompute, copy_X, selection
        Choices of scikit-learn's algorithm that do not change the answer. They have no effect.

    Attributes
    ----------
    coef_, intercept_
    dual_gap_ : float
        A bound on the objective above minus its optimum; NaN with no penalty.
    n_iter_ : int
        Epochs, rounded up.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        positive: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        warm_start: bool = False,
        precompute: bool | str = False,
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.positive = positive
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.warm_start = warm_start
        self.precompute = precompute
        self.copy_X = copy_X
        self.selection = selection

    def _penalties(self, alpha: float) -> Penalties:
        return Penalties.elastic([alpha], self._number("l1_ratio", most=1))


class GroupLasso(_FixedPenalty):
    """Minimises ``|y - Xw|^2 / (2 n_samples) + alpha sum_g |w_g|_2``.

    Parameters
    ----------
    groups : int, list of labels or list of lists, default=1
        The size of consecutive groups; a label for each column; or each group's columns.
    alpha : float, default=1.0
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, relative to the objective.
    n_jobs : int, optional
        Threads. By default chosen by problem size, up to OMP_NUM_THREADS or the cores.
    random_state : int or RandomState, optional
        With one thread, a fit is reproducible from it. None acts as 0.
    positive : bool, default=False
    warm_start : bool, default=False

    Attributes
    ----------
    coef_, intercept_
    dual_gap_ : float
        A bound on the objective above minus its optimum; NaN with no penalty.
    n_iter_ : int
        Epochs, rounded up.
    """

    def __init__(
        self,
        groups: Groups = 1,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        positive: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        warm_start: bool = False,
    ) -> None:
        self.groups = groups
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.positive = positive
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.warm_start = warm_start

    def _penalties(self, alpha: float) -> Penalties:
        return Penalties("group_l2", [alpha])

    def _groups(self, columns: int) -> dict[str, object]:
        groups: Any = self.groups
        if isinstance(groups, Integral):
            return {"group_size": groups}
        if all(np.ndim(group) == 0 for group in groups):
            return {"groups": _arrays.numbered(groups)}
        members = np.concatenate(groups)
        if not np.array_equal(np.sort(members), np.arange(columns)):
            raise ValueError(f"groups must hold each of the {columns} columns exactly once")
        labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        return {"groups": labels[np.argsort(members)].astype(np.int64)}


class LassoCV(_Regressor):
    """`Lasso`, with alpha chosen by cross-validation. The folds run in parallel on one copy of X.

    Parameters
    ----------
    alphas : int or array, default=100
        The values to try, or the length of a geometric grid that descends from the least alpha
        whose solution is all zeros.
    n_alphas : int, optional
        An alias for an integer `alphas`.
    eps : float, default=1e-3
        The ratio of that grid's smallest alpha to its largest.
    cv : int, splitter or iterable, default=5
    verbose : bool, default=False
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, relative to the objective.
    n_jobs : int, optional
        Threads. By default chosen by problem size, up to OMP_NUM_THREADS or the cores.
    random_state : int or RandomState, optional
        With one thread, a fit is reproducible from it. None acts as 0.
    positive : bool, default=False
    precompute, copy_X, selection
        Choices of scikit-learn's algorithm that do not change the answer. They have no effect.

    Attributes
    ----------
    coef_, intercept_
    dual_gap_ : float
        A bound on the objective above minus its optimum; NaN with no penalty.
    n_iter_ : int
        Epochs, rounded up.
    alpha_ : float
    alphas_ : ndarray of shape (n_alphas,)
    mse_path_ : ndarray of shape (n_alphas, n_folds)
    """

    def __init__(
        self,
        *,
        alphas: int | ArrayLike | None = 100,
        n_alphas: int | None = None,
        eps: float = 1e-3,
        cv: object = None,
        verbose: bool | int = False,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        positive: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        precompute: bool | str = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        self.alphas = alphas
        self.n_alphas = n_alphas
        self.eps = eps
        self.cv = cv
        self.verbose = verbose
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.positive = positive
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.precompute = precompute
        self.copy_X = copy_X
        self.selection = selection

    def _grid(self, X: Matrix, y: Floats, options: dict[str, Any], total: float) -> Floats:
        if self.alphas is not None and not isinstance(self.alphas, Integral):
            return _least_squares.descending(self.alphas)
        steps: Any = next(n for n in (self.n_alphas, self.alphas, 100) if n is not None)
        if not isinstance(steps, Integral) or int(steps) < 1:
            raise ValueError(f"the number of alphas is {steps!r}, but must be at least 1")
        ratio = self._number("eps", least=math.ulp(0), most=1)
        largest = _least_squares.largest_penalty(X, y, options) / total
        return _least_squares.geometric(largest, ratio, int(steps))

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Fit the path on each fold, and the best alpha on all rows. `params` are for `cv`."""
        X, targets = _inputs.training_data(self, X, y, y_numeric=True)
        options, total = self._problem(X.shape[0], sample_weight)
        y = np.asarray(targets, np.float64)
        alphas = self._grid(X, y, options, total)
        splits = _least_squares.splits_of(self, X, y, sample_weight, params)
        penalties = Penalties.elastic(total * alphas, 1)
        errors = _fitting.held_out_errors(X, y, options, penalties, splits)
        best = float(alphas[errors.mean(axis=1).argmin()])
        self._set_fitted(_fitting.path(X, y, options, Penalties("l1", [total * best])), total)
        self.alpha_, self.alphas_, self.mse_path_ = best, alphas, errors
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """How `fit` hands metadata on to the splitter."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=mapping)
