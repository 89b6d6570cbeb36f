"""`path`: a problem solved for many weights of one penalty, with cross-validation."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from descant import _arrays, _data, _native
from descant._arrays import Matrix
from descant._linear import Constraint, take_constraints
from descant._model import Model
from descant._options import Options, checked

_ONLY_FOR_SOLVE = ("start", "standard_errors", "bootstrap", "clusters", "cluster_column")


class PathOptions(Options, total=False):
    """The keywords of `path`: those of `solve`, and the flags of ``descant path``."""

    penalty: Literal["l1", "l2", "group-l2", "fused"]
    steps: int
    ratio: float | None
    values: ArrayLike | None
    l1_ratio: float | Sequence[float] | None
    relax: bool
    folds: int | None
    #: The name of each row's fold; with `folds`, of its group.
    fold_labels: ArrayLike | None
    fold_column: Any
    measure: str


@dataclass(frozen=True, eq=False)
class PathPoint(Model):
    """One weight of a path, with the model that was fitted to all rows there."""

    l1: float
    l2: float
    group_l2: float
    fused: float
    l1_ratio: float | None
    #: On a relaxed path, the share of the penalised fit in the coefficients.
    blend: float | None
    #: The fields from `status` to `constraints` describe the penalised fit, and not a blend.
    status: str
    objective: float
    gap: float | None
    nonzeros: int
    infeasibility: float
    constraints: tuple[Constraint, ...]
    #: The mean of the folds' measures.
    validation_loss: float | None
    validation_se: float | None


@dataclass(frozen=True, eq=False)
class Path:
    """The result of `path`."""

    #: From the largest weight down, for each l1 ratio in turn.
    points: list[PathPoint]
    #: With folds, the point whose held-out measure is best.
    best: PathPoint | None
    #: With folds, the largest weight within one standard error of `best`, at its l1 ratio.
    one_se: PathPoint | None
    #: "converged" only if every run converged.
    status: str


class Request(NamedTuple):
    penalty: str
    steps: int
    ratio: float | None
    values: list[float] | None
    l1_ratios: list[float]
    relax: bool
    folds: int | None
    fold_labels: list[int] | None
    measure: str
    seed: int
    imputed: list[tuple[int, int]]


def path(X: Matrix, y: ArrayLike, **options: Unpack[PathOptions]) -> Path:
    """Solve the problem of `solve` for many weights of one penalty, as ``descant path`` does.

    Examples
    --------
    >>> [point.l1 for point in path([[1.0], [0.0]], [4.0, 1.0], steps=3, ratio=0.25).points]
    [4.0, 2.0, 1.0]
    """
    given = checked(options, PathOptions)
    if misplaced := [name for name in _ONLY_FOR_SOLVE if name in given]:
        raise TypeError(f"{misplaced[0]} applies to solve, and not to path")
    if given.keys() & {"fused_order", "fused_matrix"} and "fused" not in given:
        given.setdefault("penalty", "fused")
    data = _data.prepared(X, y, given)
    request = _request(given, data)
    fields, choices, status, grid_warning = _native.study(
        data.matrix, data.targets, given, data.metadata, request
    )
    if grid_warning:
        warnings.warn(grid_warning, stacklevel=2)
    if status != "converged":
        warnings.warn(f"the path stopped short ({status})", stacklevel=2)
    points = [PathPoint(**take_constraints(own)) for own in fields]
    best, one_se = (None if place is None else points[place] for place in choices)
    return Path(points, best, one_se, status)


def _request(options: dict[str, Any], data: _data.Data) -> Request:
    """Checks the keywords of the grid and the folds, and removes them from `options`."""
    has_groups = any(name in options for name in ("groups", "group_size", "targets_per_row"))
    usual = "group-l2" if has_groups and "group_l2" not in options else "l1"
    penalty = options.pop("penalty", usual)
    if penalty not in ("l1", "l2", "group-l2", "fused"):
        raise ValueError(f"penalty is {penalty!r}, but must be 'l1', 'l2', 'group-l2' or 'fused'")
    if (name := penalty.replace("-", "_")) in options:
        raise ValueError(f"the path varies {name}, so leave it out, or choose another penalty")
    values, ratios = options.pop("values", None), np.atleast_1d(options.pop("l1_ratio", []))
    if values is not None and options.keys() & {"steps", "ratio"}:
        raise ValueError("values take the place of steps and ratio")
    if len(ratios) and "l2" in options:
        raise ValueError("l1_ratio sets l2, so leave that out")
    if len(ratios) > 1 and not options.keys() & {"folds", "fold_labels"}:
        raise ValueError("several values of l1_ratio need folds to choose among them")
    for name in options.keys() & {"steps", "folds"}:
        if not isinstance(options[name], int | np.integer) or options[name] < 1:
            raise ValueError(f"{name} is {options[name]!r}, but must be a whole number from 1 up")
    return Request(
        penalty,
        options.pop("steps", 100),
        options.pop("ratio", None),
        None if values is None else _arrays.vector(values, "values").tolist(),
        _arrays.vector(ratios, "l1_ratio").tolist(),
        bool(options.pop("relax", False)),
        options.pop("folds", None),
        options.pop("fold_labels", None),
        options.pop("measure", "loss"),
        options.get("seed", 0),
        data.imputed,
    )
