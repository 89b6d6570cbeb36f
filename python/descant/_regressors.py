"""Penalised least squares, with scikit-learn's scaling: the loss is a mean."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from typing_extensions import Self

from descant import _arrays, _native
from descant._arrays import Floats, Matrix
from descant._estimator import LinearEstimator, Seed, gap, iterations
from descant._solver import Solution, fit

Groups = int | Sequence[Any] | NDArray[Any]


class _Regressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    positive: bool

    def _problem(self, rows: int, sample_weight: ArrayLike | None) -> tuple[dict[str, Any], float]:
        """The options, and the total weight, by which a summed loss exceeds the mean."""
        self._require("positive", True, False)
        if hasattr(self, "selection"):
            self._require("selection", "cyclic", "random")
            self._require("precompute", False, True, "auto")
        options = self._options(rows, sample_weight) | {"lower": 0.0 if self.positive else None}
        weights = options["weights"]
        return options, rows if weights is None else float(np.abs(weights).sum())

    def _keep(self, solutions: list[Solution], total: float) -> None:
        def each(values: list[Any]) -> Any:  # noqa: ANN401
            return values[0] if len(values) == 1 else np.array(values)

        self._review(solutions)
        self.coef_ = each([solution.coefficients for solution in solutions])
        self.intercept_ = each([solution.intercept for solution in solutions])
        self.dual_gap_ = each([gap(solution) / total for solution in solutions])
        self.n_iter_ = each([iterations(solution) for solution in solutions])

    def predict(self, X: Matrix) -> Floats:
        """The prediction for each row of X."""
        return self._scores(X)


class _FixedPenalty(_Regressor):
    warm_start: bool

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _penalties(self, alpha: float, columns: int) -> dict[str, object]:
        raise NotImplementedError

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. Each column of a 2-D y is fitted by itself."""
        X, targets = self._training_data(X, y, multi_output=True, y_numeric=True)
        options, total = self._problem(X.shape[0], sample_weight)
        options |= self._penalties(self._number("alpha") * total, X.shape[1])
        outputs = np.reshape(targets, (X.shape[0], -1)).T
        earlier = self._starts(len(outputs))
        solutions = [
            fit(X, output, options, earlier[k : k + 1])[0] for k, output in enumerate(outputs)
        ]
        self._keep(solutions, total)
        return self

    def _starts(self, outputs: int) -> list[tuple[Floats, float, None]]:
        if not (self.warm_start and hasattr(self, "coef_")):
            return []
        intercepts = np.resize(getattr(self, "intercept_", 0.0), outputs)
        pairs = zip(np.atleast_2d(self.coef_), intercepts, strict=False)
        return [(_arrays.vector(x, "coef_"), float(c), None) for x, c in pairs]


class Lasso(_FixedPenalty):
    """Minimises ``|y - Xw|^2 / (2 n_samples) + alpha |w|_1``.

    Parameters
    ----------
    alpha : float, default=1.0
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, as a share of the objective.
    n_jobs : int, optional
        Threads. By default as many as pay, up to OMP_NUM_THREADS or the cores.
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

    def _penalties(self, alpha: float, columns: int) -> dict[str, object]:
        return {"l1": alpha}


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
        The duality gap to reach, as a share of the objective.
    n_jobs : int, optional
        Threads. By default as many as pay, up to OMP_NUM_THREADS or the cores.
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

    def _penalties(self, alpha: float, columns: int) -> dict[str, object]:
        ratio = self._number("l1_ratio", most=1)
        return {"l1": alpha * ratio, "l2": alpha * (1 - ratio)}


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
        The duality gap to reach, as a share of the objective.
    n_jobs : int, optional
        Threads. By default as many as pay, up to OMP_NUM_THREADS or the cores.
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

    def _penalties(self, alpha: float, columns: int) -> dict[str, object]:
        groups: Any = self.groups
        if isinstance(groups, Integral):
            return {"group_l2": alpha, "group_size": groups}
        if all(np.ndim(group) == 0 for group in groups):
            return {"group_l2": alpha, "groups": _arrays.numbered(groups)}
        members = np.concatenate(groups)
        if not np.array_equal(np.sort(members), np.arange(columns)):
            raise ValueError(f"groups must hold each of the {columns} columns exactly once")
        labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        return {"group_l2": alpha, "groups": labels[np.argsort(members)].astype(np.int64)}


class _Geometric(NamedTuple):
    steps: int
    ratio: float


class LassoCV(_Regressor):
    """`Lasso`, with alpha chosen by cross-validation. The folds run in parallel on one copy of X.

    Parameters
    ----------
    alphas : int or array, default=100
        The values to try, or their number, from the least that gives all zeros downwards.
    n_alphas : int, optional
        The older name for that number.
    eps : float, default=1e-3
        The last of those over the first.
    cv : int, splitter or iterable, default=5
    verbose : bool, default=False
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, as a share of the objective.
    n_jobs : int, optional
        Threads. By default as many as pay, up to OMP_NUM_THREADS or the cores.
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

    def _grid(self, total: float) -> _Geometric | list[float]:
        if self.alphas is not None and not isinstance(self.alphas, Integral):
            return [alpha * total for alpha in _arrays.vector(self.alphas, "alphas")]
        steps: Any = next(n for n in (self.n_alphas, self.alphas, 100) if n is not None)
        if not isinstance(steps, Integral) or int(steps) < 1:
            raise ValueError(f"the number of alphas is {steps!r}, but must be at least 1")
        return _Geometric(int(steps), self._number("eps", most=1))

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the path on each fold and on all rows, and keep the best alpha's fit."""
        X, targets = self._training_data(X, y, y_numeric=True)
        options, total = self._problem(X.shape[0], sample_weight)
        rows = np.arange(X.shape[0], dtype=np.int64)
        splits = [(rows[train], rows[test]) for train, test in check_cv(self.cv).split(X, targets)]
        fields, best, weights, losses = _native.cross_validate(
            X, _arrays.vector(targets, "y"), options, self._grid(total), splits
        )
        self._keep([Solution(**fields)], total)
        self.alpha_, self.alphas_ = best / total, np.array(weights) / total
        # The squared loss is half the squared error.
        self.mse_path_ = 2 * np.array(losses)
        return self
