"""The estimators' interface to the native solver. Losses here are sums over rows, not means."""

import math
import os
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from descant import _native
from descant._arrays import Floats, Matrix
from descant._solver import solution_of

Seed = int | np.random.RandomState | None
Start = tuple[Floats, float, Floats | None]

# The default `coefficient_tol`, which limits a coefficient's estimated error, over `tol`.
_COEFFICIENT_TOL_FACTOR = 3.0
# A run that stalls with a relative gap below this has reached rounding error, so it gets no
# warning.
_ROUNDING_GAP = 1e-9


class Penalties(NamedTuple):
    """The weights of one penalty, each with an l2 weight that is `l2_ratio` times as large."""

    varied: Literal["l1", "l2", "group_l2"]
    weights: Sequence[float]
    l2_ratio: float = 0.0

    @classmethod
    def elastic(
        cls, weights: Iterable[float], l1_ratio: float, of_groups: bool = False
    ) -> "Penalties":
        """Splits each weight w into ``l1_ratio * w`` for l1 and ``(1 - l1_ratio) * w`` for l2.

        With `of_groups`, the group penalty takes the place of l1.
        """
        if l1_ratio == 0:
            return cls("l2", [float(weight) for weight in weights])
        l1_weights = [float(weight) * float(l1_ratio) for weight in weights]
        return cls("group_l2" if of_groups else "l1", l1_weights, (1 - l1_ratio) / l1_ratio)


class Fits(NamedTuple):
    """The fits along a path. The arrays are indexed by penalty weight, then by output."""

    coefficients: Floats
    intercepts: Floats
    #: The fields of each run's solution. Outputs that are fitted together have one run.
    runs: list[list[dict[str, Any]]]

    def each(self, field: str) -> Floats:
        """A numeric field of every run, indexed by weight and run, with NaN for None."""
        return np.array([[run[field] for run in point] for point in self.runs], dtype=np.float64)

    def algorithms(self) -> list[str]:
        return algorithms_of([self])

    def rounds(self) -> NDArray[np.int32]:
        return self.each("rounds").astype(np.int32)

    def warn_of_shortfalls(self) -> None:
        """Issues a ConvergenceWarning for the first run that did not converge, if there is one."""
        for run in (run for point in self.runs for run in point):
            status, gap = run["status"], math.inf if run["gap"] is None else run["gap"]
            is_short = status != "converged" and gap > _ROUNDING_GAP * run["objective"]
            if is_short or status == "max-epochs":
                share = gap / run["objective"] if run["objective"] else gap
                warn_of(status, f": the gap is {share:.3g} of the objective")
                return


def algorithms_of(parts: Iterable[Fits]) -> list[str]:
    """The methods that did the work, in the order of their first use."""
    runs = (run for fits in parts for point in fits.runs for run in point)
    return list(dict.fromkeys(name for run in runs for name in run.get("algorithms", ())))


def warn_of(status: str, detail: str = "") -> None:
    advice = "raise max_iter" if status == "max-epochs" else "raise tol"
    message = f"descant did not converge to tol ({status}){detail}; {advice}"
    warnings.warn(message, ConvergenceWarning, stacklevel=5)


def path(
    X: Matrix,
    y: Floats,
    options: dict[str, Any],
    penalties: Penalties,
    starts: Sequence[Start] = (),
) -> Fits:
    """Fits each weight, and keeps the given order. `starts` warm-starts the largest weight."""
    options = {"coefficient_tol": _COEFFICIENT_TOL_FACTOR * options["tol"], **options}
    try:
        descending = _native.path(X, y.ravel(), _for_targets(y, options), penalties, starts)
    except KeyboardInterrupt as interrupt:
        found = vars(interrupt).get("snapshots", [])
        vars(interrupt)["snapshots"] = [solution_of(fields) for fields in found]
        raise
    order = sorted(range(len(descending)), key=penalties.weights.__getitem__, reverse=True)
    runs = [point for _, point in sorted(zip(order, descending, strict=True))]
    if "intercepts" in runs[0][0]:
        intercepts = np.array([run["intercepts"] for (run,) in runs])
        by_column = np.array([run["coefficients"] for (run,) in runs])
        shape = (len(runs), -1, intercepts.shape[1])
        return Fits(by_column.reshape(shape).transpose(0, 2, 1).copy(), intercepts, runs)
    coefficients = np.array([[run["coefficients"] for run in point] for point in runs])
    return Fits(coefficients, np.array([[run["intercept"] for run in p] for p in runs]), runs)


def held_out_errors(
    X: Matrix,
    y: Floats,
    options: dict[str, Any],
    penalties: Penalties,
    splits: Iterable[tuple[Any, Any]],
) -> Floats:
    """The held-out mean squared error, indexed by weight (largest first) and fold."""
    rows = np.arange(X.shape[0], dtype=np.int64)
    folds = [(rows[training], rows[held_out]) for training, held_out in splits]
    losses, status = _native.validate(X, y.ravel(), _for_targets(y, options), penalties, folds)
    if status == "max-epochs":
        warn_of(status, " on a fold")
    # The squared loss is half the squared error, summed over the targets.
    return np.asarray(2 * np.array(losses) / (y.size // len(y)))


def _for_targets(y: Floats, options: dict[str, Any]) -> dict[str, Any]:
    return options if y.ndim == 1 else {**options, "targets_per_row": y.shape[1]}


def starts_of(coefficients: Any, intercepts: Any) -> list[Start]:
    """Starting points from an estimator's `coef_`, which may be sparse, and its `intercept_`."""
    dense = coefficients.toarray() if hasattr(coefficients, "toarray") else coefficients
    rows = np.atleast_2d(np.asarray(dense, dtype=np.float64))
    return [
        (x, float(c), None) for x, c in zip(rows, np.resize(intercepts, len(rows)), strict=True)
    ]


def threads(n_jobs: int | None) -> int | None:
    """The maximum number of threads for a fit, or None to let the solver choose."""
    if n_jobs is not None:
        return int(effective_n_jobs(n_jobs))
    # joblib sets this variable to tell each worker process how many cores it may use.
    share = os.environ.get("OMP_NUM_THREADS", "")
    return int(share) if share.isdecimal() and int(share) > 0 else None


def seed(random_state: Seed) -> int:
    if random_state is None or isinstance(random_state, Integral):
        return int(random_state or 0)
    return int(check_random_state(random_state).randint(2**31))
