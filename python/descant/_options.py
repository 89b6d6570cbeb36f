"""The keywords of `solve`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from descant._arrays import Matrix
from descant._results import Snapshot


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
    #: Positive numbers, whose logarithms are added to the offsets.
    exposure: ArrayLike | None
    #: For the Cox loss, a label for each row.
    strata: ArrayLike | None
    #: For the Cox loss, the time after which each row is at risk.
    entry: ArrayLike | None
    #: Each of these takes its list from a column of the frame, which is then no feature.
    weights_column: Any
    offsets_column: Any
    events_column: Any
    exposure_column: Any
    strata_column: Any
    entry_column: Any
    cluster_column: Any
    #: "first", "column=level", or several of these.
    reference: str | Sequence[str] | None
    #: "a:b", or several.
    interact: str | Sequence[str] | None
    #: "column:k", or several.
    spline: str | Sequence[str] | None
    standard_errors: Literal["model", "robust"] | None
    bootstrap: int | None
    #: For robust errors and the bootstrap, a label for each row.
    clusters: ArrayLike | None
    l1: float
    concave: Literal["mcp", "scad"] | None
    gamma: float | None
    l2: float
    group_l2: float
    groups: ArrayLike | None
    group_size: int | None
    group_levels: bool
    #: "sqrt-size", a weight for each group in the order of the sorted labels, or weights by label.
    group_weights: ArrayLike | Mapping[Any, float] | None
    lower: float | None
    upper: float | None
    #: A lower and an upper bound for each column, of shape (n_features, 2).
    bounds: ArrayLike | None
    #: A matrix C, for lower <= C @ x <= upper. A data frame's columns are matched by name.
    constraints: Matrix | None
    #: A lower and an upper bound for each row of C, of shape (n_constraints, 2).
    constraint_bounds: ArrayLike | None
    sum_to: float | None
    #: A column, "column=a,b,c" to order its levels, or several of these. An ordered category
    #: keeps its own order.
    increasing: str | Sequence[str] | None
    decreasing: str | Sequence[str] | None
    fused: float
    fused_order: int | None
    fused_matrix: Matrix | None
    intercept: bool
    standardize: bool
    weights: ArrayLike | None
    class_weights: Literal["balanced"] | dict[float, float] | None
    #: One for each column, or factors by the names of columns and features.
    penalty_factors: ArrayLike | Mapping[str, float] | None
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


def checked(options: Mapping[str, Any], known: type) -> dict[str, Any]:
    """The options that are not None. Raises if one is not a key of `known`, a TypedDict."""
    if unknown := options.keys() - known.__annotations__.keys():
        raise TypeError(f"there is no option {min(unknown)!r}")
    return {name: value for name, value in options.items() if value is not None}
