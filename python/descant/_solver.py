"""The whole problem form, as the Rust library states it."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self, Unpack

from descant import _arrays, _native
from descant._arrays import Floats, Matrix


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A point, with an objective and a gap that are true of it."""

    #: With several targets or the multinomial loss, a column for each target or class.
    coefficients: Floats
    #: The first of `intercepts`, if there are several.
    intercept: float
    #: The dual point, kept where a run needs it to start here.
    multipliers: Floats | None
    objective: float
    #: A bound on the objective minus the optimum; None with no penalty and an open bound.
    gap: float | None
    epochs: float
    updates: int
    seconds: float
    #: One for each target or class, if they were fitted together.
    intercepts: Floats | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.intercepts is not None:
            shaped = self.coefficients.reshape(-1, len(self.intercepts))
            object.__setattr__(self, "coefficients", shaped)


@dataclass(frozen=True, eq=False)
class Solution(Snapshot):
    """The last snapshot of a run, and why it ended."""

    #: "converged", "max-epochs", "max-seconds", "interrupted", "stalled", "diverged" or
    #: "unverified".
    status: str
    form: Literal["primal", "dual"]


class Progress(NamedTuple):
    """One certified point, without its coefficients."""

    seconds: float
    epochs: float
    objective: float
    gap: float | None
    nonzeros: int


class Options(TypedDict, total=False):
    """The keywords of `solve`. Each but `pin`, a switch, means what the flag of its name does."""

    loss: str
    delta: float
    power: float
    level: float
    epsilon: float
    ties: Literal["efron", "breslow"]
    events: ArrayLike | None
    offsets: ArrayLike | None
    l1: float
    l2: float
    group_l2: float
    groups: ArrayLike | None
    group_size: int | None
    lower: float | None
    upper: float | None
    #: A lower and an upper bound for each column, of shape (n_features, 2).
    bounds: ArrayLike | None
    intercept: bool
    standardize: bool
    weights: ArrayLike | None
    class_weights: Literal["balanced"] | dict[float, float] | None
    penalty_factors: ArrayLike | None
    tol: float
    max_epochs: float | None
    max_seconds: float | None
    mode: Literal["auto", "async", "sync", "serial"]
    threads: int | None
    pin: bool
    seed: int
    start: Snapshot | None
    method: Literal["approx", "cd", "alpha", "gradient", "accelerated-gradient"]
    form: Literal["auto", "primal", "dual"]
    sampling: Literal["independent", "nice", "importance", "shuffled", "cyclic"] | None
    tau: int | None
    stepsizes: Literal["fr", "rt", "nc"] | None
    plain: bool
    smoothing: float | None


def _converted(options: Options) -> dict[str, Any]:
    converted: dict[str, Any] = dict(options)
    for name in ("weights", "penalty_factors", "offsets", "events"):
        if converted.get(name) is not None:
            converted[name] = _arrays.vector(converted[name], name)
    if (groups := options.get("groups")) is not None:
        converted["groups"] = _arrays.numbered(groups)
    if (start := options.get("start")) is not None:
        converted["start"] = _parts(start)
    if (bounds := options.get("bounds")) is not None:
        if np.shape(bounds)[1:] != (2,):
            raise ValueError(f"bounds has the shape {np.shape(bounds)}, but must have two columns")
        converted["bounds"] = _arrays.vector(np.ravel(bounds), "bounds")
    return converted


def _parts(start: Snapshot) -> list[tuple[Floats, float, Floats | None]]:
    """The start of each target or class."""
    if start.intercepts is None:
        return [(start.coefficients, start.intercept, start.multipliers)]
    count, multipliers = len(start.intercepts), start.multipliers
    shares = [None] * count if multipliers is None else np.split(multipliers, count)
    return list(zip(start.coefficients.T, start.intercepts.tolist(), shares, strict=True))


def fit(X: Matrix, y: ArrayLike, options: dict[str, Any], starts: list[Any]) -> list[Solution]:
    """For the estimators: one solution, or one for each of three or more classes."""
    try:
        return [
            Solution(**each) for each in _native.fit(X, _arrays.vector(y, "y"), options, starts)
        ]
    except KeyboardInterrupt as interrupt:
        found = vars(interrupt).get("snapshots", [])
        vars(interrupt)["snapshots"] = [Solution(**each) for each in found]
        raise


class SharedSolver:
    """A run in the background, which any thread may watch and steer.

    It takes the arguments of `solve`, and starts at once. Leaving a ``with`` block stops it.

    Examples
    --------
    >>> with SharedSolver([[1.0], [2.0]], [2.0, 4.0], l1=5.0) as solver:
    ...     now = solver.snapshot()
    ...     solver.wait().coefficients
    array([1.])
    """

    def __init__(self, X: Matrix, y: ArrayLike, **options: Unpack[Options]) -> None:
        converted, y = _converted(options), np.asarray(y)
        if y.ndim == 2 and y.shape[1] > 1:
            converted["targets_per_row"], y = y.shape[1], y.ravel()
        self._run = _native.Solver(_arrays.matrix(X), _arrays.vector(y, "y"), converted)

    def snapshot(self) -> Snapshot | None:
        """The best point so far; None before the first. It never blocks a worker."""
        fields = self._run.snapshot()
        return None if fields is None else Snapshot(**fields)

    def progress(self) -> list[Progress]:
        """The points certified so far."""
        return [Progress(*point) for point in self._run.progress()]

    def pause(self) -> None:
        """Return once no worker is updating."""
        self._run.pause()

    def resume(self) -> None:
        """Undo `pause`."""
        self._run.resume()

    def stop(self) -> None:
        """End the run soon, with the best point so far."""
        self._run.stop()

    @overload
    def wait(self, timeout: None = None) -> Solution: ...
    @overload
    def wait(self, timeout: float) -> Solution | None: ...
    def wait(self, timeout: float | None = None) -> Solution | None:
        """The solution, or None if the run is still going after `timeout` seconds."""
        fields = self._run.wait(math.inf if timeout is None else timeout)
        return None if fields is None else Solution(**fields)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.stop()
        if kind is None:
            self.wait()


def solve(X: Matrix, y: ArrayLike, **options: Unpack[Options]) -> Solution:
    """Minimise a summed loss plus penalties, within bounds::

        sum_j w_j loss(X_j @ x + c + o_j, y_j) + l1 |x|_1 + l2/2 |x|^2 + group_l2 sum_g |x_g|_2

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n_samples, n_features)
    y : array of shape (n_samples,), or (n_samples, n_targets) for two or more targets
        Numbers. For a loss of classes there are two values, and the larger is +1; the multinomial
        loss takes any number of them. For the Cox loss they are times.
    **options
        See `Options`.

    Raises
    ------
    ValueError
        If the data or the options are not valid, or no optimum exists. Stopping at a limit is no
        error: see `Solution.status`.
    """
    with SharedSolver(X, y, **options) as solver:
        try:
            return solver.wait()
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["snapshots"] = [now] if (now := solver.snapshot()) else []
            raise
