"""Cox's proportional hazards, with l1 and l2 penalties."""

import math
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data
from typing_extensions import Self

from descant import _arrays, _fitting, _frames, _inputs, _model, _native
from descant._arrays import Floats, Matrix
from descant._drop_in import precision, require, solver_options, warm_starts
from descant._fitting import Penalties, Seed
from descant._pickling import Versioned


class CoxRegressor(Versioned, BaseEstimator):  # type: ignore[misc]
    """Minimises ``-log(partial likelihood) / n_samples + alpha (r |w|_1 + (1 - r) |w|^2 / 2)``.

    `y` has two columns: the time, and 1 for an event or 0 for a censored row. It may also be a
    structured array of a boolean and a time, as scikit-survival has, or the times of events alone.

    Parameters
    ----------
    alpha : float, default=1.0
    l1_ratio : float, default=0.0
        r, from 0 to 1.
    ties : "breslow" or "efron", default="breslow"
        How tied event times are handled. Only with Breslow's method is a row of weight 2
        equivalent to two copies of that row. The default of `descant.solve` and of the command line
        is Efron's.
    max_iter : int, default=100
    tol : float, default=1e-4
    warm_start : bool, default=False
    random_state : int or RandomState, optional

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    dual_gap_ : float
        A bound on the objective above minus its optimum.
    n_iter_ : int
    strata_ : list of str
        The names of the strata, if there are any.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.0,
        ties: Literal["efron", "breslow"] = "breslow",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.ties = ties
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """Fit the model. A row is at risk among those of its stratum, and after its entry time."""
        for name, most in (("alpha", math.inf), ("l1_ratio", 1), ("tol", math.inf)):
            value = getattr(self, name)
            is_valid = isinstance(value, Real) and 0 <= float(value) <= most
            require(is_valid, f"{name} is {value!r}, but must be a number from 0 to {most}")
        times, events = (y, None) if y is None else _survival(y)
        X, times = _inputs.training_data(self, X, times, y_numeric=True)
        options = solver_options(X, self.get_params(), sample_weight)
        codes, names = (None, []) if strata is None else _frames.labelled(strata, "strata")
        survival = {"loss": "cox", "ties": self.ties, "events": events, "strata": codes}
        survival["entry"] = None if entry is None else _arrays.vector(entry, "entry")
        options |= survival
        total = _inputs.total_weight(options["weights"], len(times))
        penalties = Penalties.elastic([self.alpha * total], self.l1_ratio)
        fits = _fitting.path(X, times.astype(np.float64), options, penalties, warm_starts(self))
        fits.warn_of_shortfalls()
        self.coef_: NDArray[Any] = fits.coefficients[0, 0].astype(precision(X))
        self.algorithms_ = fits.algorithms()
        self.n_iter_, self.dual_gap_ = int(fits.rounds()[0, 0]), fits.each("gap")[0, 0] / total
        scores = np.asarray(X @ fits.coefficients[0, 0], np.float64)
        lists = {**survival, "weights": options["weights"]}
        self.strata_ = names
        # For each stratum, its event times and the log cumulative hazard at a score of 0.
        self.baselines_ = _native.baselines(scores[:, None], times.astype(np.float64), lists)
        return self

    def predict_survival(
        self, X: Matrix, times: ArrayLike, strata: ArrayLike | None = None
    ) -> Floats:
        """The probability that each row survives past each of the times, a column for each."""
        scores = self.predict(X).astype(np.float64)
        require(hasattr(self, "baselines_"), "an earlier version made this model; fit it again")
        return _model.survival(self.baselines_, self.strata_, scores, strata, times)

    def predict(self, X: Matrix) -> Floats:
        """The logarithm of each row's relative hazard. A higher one means an earlier event."""
        check_is_fitted(self)
        _arrays.check_times(X, "X")
        X = validate_data(self, X, accept_sparse=("csr", "csc"), reset=False)
        return np.asarray(X @ self.coef_)

    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance, within any strata; NaN if no two rows can be compared."""
        scores, (times, events) = self.predict(X), _survival(y)
        require(len(times) == len(scores), f"there are {len(times)} times for {len(scores)} rows")
        times = _arrays.vector(times, "the times")
        require(np.isfinite(times).all(), "some time is not finite, but all must be")
        require(np.isin(events, (0, 1)).all(), "each event must be 1, or 0 for a censored row")
        codes = None if strata is None else _frames.labelled(strata, "strata")[0].tolist()
        entries = None if entry is None else _arrays.vector(entry, "entry").tolist()
        for name, values in (("strata", codes), ("entry times", entries)):
            require(
                values is None or len(values) == len(scores), f"there are too few or many {name}"
            )
        require(np.isfinite(entries or []).all(), "some entry time is not finite, but all must be")
        happened = (events == 1).tolist()
        found = _native.concordance(times.tolist(), happened, scores.tolist(), codes, entries)
        return math.nan if found is None else found


def _survival(y: ArrayLike) -> tuple[NDArray[Any], Floats]:
    """Splits y, in any form that `CoxRegressor` accepts, into times and event indicators."""
    array = np.asarray(y)
    if array.dtype.names and len(array.dtype.names) == 2:
        event, time = sorted(array.dtype.names, key=lambda name: array[name].dtype.kind != "b")
        return array[time], _arrays.vector(array[event], "the events")
    if array.ndim == 2 and array.shape[1] == 2:
        return array[:, 0], _arrays.vector(array[:, 1], "the events")
    return array, np.ones(array.shape[:1])
