"""`solve` and `SharedSolver`: the Rust library's general problem, with all of its options."""

import atexit
import math
import os
import threading
import warnings
from dataclasses import replace
from typing import Any, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from typing_extensions import Self, Unpack

from descant import _arrays, _changes, _data, _frames, _native
from descant._arrays import Floats, Matrix
from descant._changes import Change
from descant._linear import take_constraints
from descant._options import Options, checked
from descant._results import Progress, Snapshot, Solution
from descant._uncertainty import Uncertainty

# The most columns or terms that a warning names.
_NAMES_SHOWN = 20

atexit.register(_native.prepare_exit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_native.forget_threads)


def _split_start(start: Snapshot) -> list[tuple[Floats, float, Floats | None, Floats | None]]:
    """A snapshot's coefficients, intercept and two lists of multipliers, for each output."""
    lists = (start.multipliers, start._linear_multipliers)
    if start.intercepts is None:
        return [(start.coefficients, start.intercept, *lists)]
    count = len(start.intercepts)
    of_rows, linear = ([None] * count if own is None else np.split(own, count) for own in lists)
    return list(zip(start.coefficients.T, start.intercepts.tolist(), of_rows, linear, strict=True))


def solution_of(fields: dict[str, Any], names: list[str] | None = None) -> Solution:
    hidden = {"rounds", "separating_column", "dependent_columns"}
    public = {key: fields[key] for key in fields.keys() - hidden}
    return Solution(**take_constraints({"constraints": [], **public}), names=names)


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
            f"the unpenalised columns {shown[:_NAMES_SHOWN]} are linearly dependent, so many "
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
        if options.get("standard_errors") or options.get("bootstrap"):
            raise TypeError("standard_errors and bootstrap apply to solve alone")
        self._start(X, y, options, may_borrow=False)

    def _start(self, X: Matrix, y: ArrayLike, options: Options, may_borrow: bool) -> None:
        given = checked(options, Options)
        if "start" in given:
            given["start"] = _split_start(given["start"])
        data = _data.prepared(X, y, given)
        uncertainty = Uncertainty.taken_from(given)
        X = data.matrix
        if not isinstance(X, _native.Genotypes) and _arrays.is_read_only(X) and not may_borrow:
            X, may_borrow = _arrays.with_own_indices(X), True
        self._run = _native.Solver(X, data.targets, given, may_borrow, data.metadata, uncertainty)
        self._names = data.metadata.names()
        self._layout, self._has_terms = data.layout, data.has_terms
        self._changing = threading.Lock()
        self._rows = X.shape[0]

    def _with_uncertainty(self, solution: Solution) -> Solution:
        if solution.status != "converged":
            message = "the run did not converge, so it has no standard errors or intervals"
            warnings.warn(message, stacklevel=3)
            return solution
        model, unsolvable, status = self._run.estimate(solution._native_model())
        if unsolvable:
            message = f"{unsolvable} resamples have no optimum, and are left out of the intervals"
            warnings.warn(message, stacklevel=3)
        if terms := model.undetermined():
            message = f"{terms[:_NAMES_SHOWN]} can have no interval: too few rows determine it"
            warnings.warn(f"{message}, or it separates the outcomes", stacklevel=3)
        if status not in (None, "converged"):
            warnings.warn(f"the bootstrap stopped short ({status})", stacklevel=3)
        return replace(solution, _model=model)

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
        converted = checked(change, Change)
        _data.convert_column_lists(converted)
        if self._has_terms and "X" in converted:
            raise ValueError(
                "a problem with reference levels, interactions or splines takes no rows"
            )
        with self._changing:
            old_names, layout = self._names, self._layout
            if old_names is not None and "columns" in converted:
                raise ValueError("the problem's columns have names, so only new levels add to them")
            _changes.take_lists(converted, layout)
            if old_names and layout.labels and _frames.is_frame(frame := converted.get("X")):
                converted["X"], self._names, layout = _changes.encoded_rows(
                    frame, layout, old_names
                )
                converted["columns"] = sp.csr_array((self._rows, len(self._names) - len(old_names)))
                self._describe(layout)
            try:
                version = self._run.change(converted := _changes.converted(converted))
            except BaseException:
                self._names = old_names
                self._describe(self._layout)
                raise
            self._layout = layout
            self._rows += converted["X"].shape[0] if "X" in converted else 0
            self._rows -= len(np.unique(converted.get("retire", [])))
        return version

    def _describe(self, layout: _data.Layout) -> None:
        """Gives later models this layout, which puts new levels beside their category's others."""
        if self._names and layout.labels and not self._has_terms:
            names = _frames.column_names(layout.features)
            places = {name: place for place, name in enumerate(names)}
            metadata = layout.metadata(sp.csr_array((0, len(names))))
            self._run.describe(metadata, [places[name] for name in self._names])

    def _names_of(self, fields: dict[str, Any]) -> list[str] | None:
        """The names of a point's columns, without those that a later version has appended."""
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
    """Minimise a summed loss plus penalties, within bounds and any linear constraints::

        sum_j w_j loss(X_j @ x + c + o_j, y_j) + l1 |x|_1 + l2/2 |x|^2 + group_l2 sum_g |x_g|_2
            + fused |D x|_1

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
            solution = solver.wait()
        except KeyboardInterrupt as interrupt:
            # X is only borrowed, so the run must end before the caller goes on.
            solver.stop()
            solver.wait()
            vars(interrupt)["snapshots"] = [now] if (now := solver.snapshot()) else []
            raise
        is_wanted = options.get("standard_errors") or options.get("bootstrap")
        return solver._with_uncertainty(solution) if is_wanted else solution
