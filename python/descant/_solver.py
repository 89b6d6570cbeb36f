"""`solve` and `SharedSolver`: the Rust library's general problem, with all of its options."""

import atexit
import math
import os
import threading
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypedDict, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from typing_extensions import Self, Unpack

from descant import _arrays, _changes, _frames, _native
from descant._arrays import Floats, Matrix
from descant._changes import Change

# A warning names this many dependent columns.
_DEPENDENT_SHOWN = 20

atexit.register(_native.prepare_exit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_native.forget_threads)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A point of a run, with its objective and a certified duality gap."""

    #: With several targets or the multinomial loss, a column for each target or class.
    coefficients: Floats
    #: The first of `intercepts`, if there are several.
    intercept: float
    #: The dual variables, if a warm start from this point needs them.
    multipliers: Floats | None
    objective: float
    #: A bound on the objective minus the optimum. It may be None if there is no penalty and some
    #: coefficient is unbounded.
    gap: float | None
    epochs: float
    updates: int
    seconds: float
    #: With a concave penalty, the violation of stationarity. The tolerance applies to it in place
    #: of the gap.
    stationarity: float | None = field(default=None, kw_only=True)
    #: One for each target or class, if they were fitted together.
    intercepts: Floats | None = field(default=None, kw_only=True)
    #: If X is a data frame, the name of each coefficient: ``column``, or ``column=level``.
    names: list[str] | None = field(default=None, kw_only=True)
    #: The version of the problem: 0, or a number that `SharedSolver.change` has returned.
    version: int = field(default=0, kw_only=True)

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
    #: The methods that did the work, in the order of their first use.
    algorithms: list[str] = field(default_factory=list, kw_only=True)


class Progress(NamedTuple):
    """One certified point, without its coefficients."""

    seconds: float
    epochs: float
    objective: float
    gap: float | None
    nonzeros: int


class Options(TypedDict, total=False):
    """The keywords of `solve`. Each means the same as the command-line flag of that name.

    The exceptions are `pin`, which here only turns thread pinning on or off, and `keep_workers`.
    """

    loss: str
    #: For a data frame, columns to one-hot encode whatever their dtype.
    categorical: Collection[Any]
    #: For a data frame, how to impute missing numbers.
    missing: Literal["mean"] | None
    delta: float
    power: float
    level: float
    epsilon: float
    ties: Literal["efron", "breslow"]
    events: ArrayLike | None
    offsets: ArrayLike | None
    l1: float
    concave: Literal["mcp", "scad"] | None
    gamma: float | None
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
    #: Whether a `SharedSolver`'s threads stay, parked, between the versions of its problem.
    keep_workers: bool
    seed: int
    start: Snapshot | None
    method: Literal["approx", "cd", "alpha", "gradient", "accelerated-gradient"]
    #: Forces an algorithm, whatever its estimated cost. The names are those of
    #: `Solution.algorithms`.
    algorithm: str | None
    form: Literal["auto", "primal", "dual"]
    sampling: Literal["independent", "nice", "importance", "shuffled", "cyclic"] | None
    tau: int | None
    stepsizes: Literal["fr", "rt", "nc"] | None
    plain: bool
    smoothing: float | None


def _converted(options: Mapping[str, Any], known: type = Options) -> dict[str, Any]:
    if unknown := options.keys() - known.__annotations__.keys():
        raise TypeError(f"there is no option {min(unknown)!r}")
    converted = dict(options)
    for name in ("weights", "penalty_factors", "offsets", "events"):
        if converted.get(name) is not None:
            converted[name] = _arrays.vector(converted[name], name)
    if (groups := options.get("groups")) is not None:
        converted["groups"] = _arrays.numbered(groups)
    if (start := options.get("start")) is not None:
        converted["start"] = _split_start(start)
    if (bounds := options.get("bounds")) is not None:
        if np.shape(bounds)[1:] != (2,):
            raise ValueError(f"bounds has the shape {np.shape(bounds)}, but must have two columns")
        converted["bounds"] = _arrays.vector(np.ravel(bounds), "bounds")
    return converted


def _leave_covariates_unpenalised(X: _native.Genotypes, options: dict[str, Any]) -> None:
    if X.covariates == 0:
        return
    if options.get("group_l2"):
        raise ValueError("covariates are unpenalised, which groups do not allow")
    given = options.get("penalty_factors")
    factors = np.ones(X.shape[1]) if given is None else np.array(given)
    factors[: X.covariates] = 0
    options["penalty_factors"] = factors


def _split_start(start: Snapshot) -> list[tuple[Floats, float, Floats | None]]:
    """A snapshot's ``(coefficients, intercept, multipliers)`` for each target or class."""
    if start.intercepts is None:
        return [(start.coefficients, start.intercept, start.multipliers)]
    count, multipliers = len(start.intercepts), start.multipliers
    per_output = [None] * count if multipliers is None else np.split(multipliers, count)
    return list(zip(start.coefficients.T, start.intercepts.tolist(), per_output, strict=True))


def solution_of(fields: dict[str, Any], names: list[str] | None = None) -> Solution:
    hidden = {"rounds", "separating_column", "dependent_columns"}
    public = {key: fields[key] for key in fields.keys() - hidden}
    return Solution(**public, names=names)


def warn_of_separation(fields: dict[str, Any]) -> None:
    if (column := fields["separating_column"]) is not None:
        warnings.warn(
            f"column {column} separates the outcomes of some rows perfectly, so its best "
            "coefficient is infinite; an l2 penalty helps",
            stacklevel=4,
        )


def _warn_of_dependence(fields: dict[str, Any], names: list[str] | None) -> None:
    if columns := fields["dependent_columns"]:
        shown = [names[column] for column in columns] if names else columns
        warnings.warn(
            f"the unpenalised columns {shown[:_DEPENDENT_SHOWN]} are linearly dependent, so many "
            "coefficients fit equally well, and those of least norm are given",
            stacklevel=4,
        )


class SharedSolver:
    """A run in the background, which any thread may watch, steer and `change`.

    It takes the arguments of `solve`, and starts at once. Leaving a ``with`` block stops it.
    It runs on a copy of X, which you are then free to change, unless X is read-only.

    Examples
    --------
    >>> with SharedSolver([[1.0], [2.0]], [2.0, 4.0], l1=5.0) as solver:
    ...     now = solver.snapshot()
    ...     solver.wait().coefficients
    array([1.])
    """

    def __init__(self, X: Matrix, y: ArrayLike, **options: Unpack[Options]) -> None:
        self._start(X, y, options, may_borrow=False)

    def _start(self, X: Matrix, y: ArrayLike, options: Options, may_borrow: bool) -> None:
        converted, y = _converted(options), np.asarray(y)
        _arrays.check_times(y, "y")
        try:
            y = y.astype(np.float64) if y.dtype.kind in "OUS" else y
        except (TypeError, ValueError) as error:
            raise ValueError(f"y must hold numbers, so number its classes first: {error}") from None
        categorical, missing = converted.pop("categorical", ()), converted.pop("missing", None)
        if missing not in (None, "mean"):
            raise ValueError(f"missing is {missing!r}, but must be 'mean' or None")
        self._names: list[str] | None = None
        self._labels = list(X.columns) if _frames.is_frame(X) else None
        self._changing = threading.Lock()
        if _frames.is_frame(X):
            named = [categorical] if isinstance(categorical, str) else categorical
            X, self._names = _frames.encoded(X, named, missing)
        elif categorical or missing:
            raise ValueError("categorical and missing apply only to a data frame")
        if y.ndim == 2 and y.shape[1] > 1:
            converted["targets_per_row"], y = y.shape[1], y.ravel()
        if isinstance(X, _native.Genotypes):
            self._names = X.names
            _leave_covariates_unpenalised(X, converted)
        elif _arrays.is_read_only(X := _arrays.matrix(X)) and not may_borrow:
            X, may_borrow = _arrays.with_own_indices(X), True
        self._run = _native.Solver(X, _arrays.vector(y, "y"), converted, may_borrow)
        self._rows = X.shape[0]

    def change(self, **change: Unpack[Change]) -> int:
        """Change the problem and solve it again, from the last answer. Returns the new version.

        A run that is under way goes on to its end, unless you `stop` it first, and changes that
        arrive meanwhile add up. A change that is refused leaves the solver as it was.

        Examples
        --------
        >>> with SharedSolver([[1.0]], [3.0], l1=1.0) as solver:
        ...     version = solver.change(X=[[1.0]], y=[7.0], l1=2.0)
        ...     solver.wait().coefficients.round(6)
        array([4.])
        """
        given = {name: value for name, value in change.items() if value is not None}
        converted = _converted(given, Change)
        with self._changing:
            names = old_names = self._names
            if names is not None and "columns" in converted:
                raise ValueError("the problem's columns have names, so only new levels add to them")
            if names and self._labels and _frames.is_frame(frame := converted.get("X")):
                converted["X"], self._names = _changes.encoded_rows(frame, self._labels, names)
                converted["columns"] = sp.csr_array((self._rows, len(self._names) - len(names)))
            try:
                version = self._run.change(converted := _changes.converted(converted))
            except BaseException:
                self._names = old_names
                raise
            self._rows += converted["X"].shape[0] if "X" in converted else 0
            self._rows -= len(np.unique(converted.get("retire", [])))
        return version

    def _names_of(self, fields: dict[str, Any]) -> list[str] | None:
        """The names of a point's columns, which come before those of any later version."""
        outputs = len(fields.get("intercepts", [0]))
        return self._names and self._names[: len(fields["coefficients"]) // outputs]

    def last_solution(self) -> Solution | None:
        """The solution of the last run that has ended, without waiting for a later one."""
        fields = self._run.last_solution()
        return None if fields is None else solution_of(fields, self._names_of(fields))

    def snapshot(self) -> Snapshot | None:
        """The best point so far; None before the first. It never blocks a worker."""
        fields = self._run.snapshot()
        return None if fields is None else Snapshot(**fields, names=self._names_of(fields))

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
        """The newest version's solution, or None if it is still going after `timeout` seconds."""
        fields = self._run.wait(math.inf if timeout is None else timeout)
        if fields is None:
            return None
        warn_of_separation(fields)
        _warn_of_dependence(fields, self._names)
        return solution_of(fields, self._names_of(fields))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.stop()
        if kind is None:
            self._run.wait(math.inf)


def solve(X: Matrix, y: ArrayLike, **options: Unpack[Options]) -> Solution:
    """Minimise a summed loss plus penalties, within bounds::

        sum_j w_j loss(X_j @ x + c + o_j, y_j) + l1 |x|_1 + l2/2 |x|^2 + group_l2 sum_g |x_g|_2

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n_samples, n_features)
        A frame's categorical columns, and those of words, get a 0/1 column for each level.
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
    solver = SharedSolver.__new__(SharedSolver)
    solver._start(X, y, options, may_borrow=True)
    with solver:
        try:
            return solver.wait()
        except KeyboardInterrupt as interrupt:
            # X is only borrowed, so the run must end before the caller goes on.
            solver.stop()
            solver.wait()
            vars(interrupt)["snapshots"] = [now] if (now := solver.snapshot()) else []
            raise
