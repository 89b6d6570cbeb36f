"""The keywords of `SharedSolver.change`, and their conversion for the Rust library."""

from typing import Any, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from descant import _arrays, _frames
from descant._arrays import Matrix


class Change(TypedDict, total=False):
    """What `SharedSolver.change` alters.

    Columns are appended first, then rows are retired, and then rows are appended. The other lists
    describe the rows and columns that result, and mean what they do in `Options`.
    """

    #: Further columns, with a row for each that the problem has so far.
    columns: Matrix
    #: The numbers of the rows to remove, counted from 0. The later ones move up.
    retire: ArrayLike
    #: Further rows. A data frame's new levels become further columns.
    X: Matrix
    #: The targets of the rows of `X`.
    y: ArrayLike
    #: The weights of the rows of `X`, which are 1 by default.
    new_weights: ArrayLike
    #: The offsets of the rows of `X`.
    new_offsets: ArrayLike
    #: The events of the rows of `X`.
    new_events: ArrayLike
    #: The strata of the rows of `X`, which must be among the problem's.
    new_strata: ArrayLike
    #: The entry times of the rows of `X`.
    new_entry: ArrayLike
    #: The targets of all rows.
    targets: ArrayLike
    weights: ArrayLike
    l1: float
    l2: float
    group_l2: float
    groups: ArrayLike
    lower: float
    upper: float
    bounds: ArrayLike
    penalty_factors: ArrayLike


def converted(change: dict[str, Any]) -> dict[str, Any]:
    """The change with its matrices sparse, and its lists of rows as vectors."""
    if ("X" in change) != ("y" in change):
        raise TypeError("new rows need both X and y")
    for name in change.keys() & {"X", "columns"}:
        change[name] = sp.csr_array(_arrays.matrix(change[name]))
    for name in change.keys() & {"y", "targets"}:
        change[name] = _arrays.vector(np.ravel(change[name]), name)
    for name in change.keys() & {
        "weights",
        "new_weights",
        "new_offsets",
        "new_events",
        "new_entry",
    }:
        change[name] = _arrays.vector(change[name], name)
    if "retire" in change:
        rows = np.ravel(change["retire"])
        if rows.size and (rows.dtype.kind not in "iu" or rows.min() < 0):
            raise ValueError("retire must hold the numbers of rows, counted from 0")
        change["retire"] = rows.astype(np.int64)
    return change


def encoded_rows(frame: Any, labels: list[Any], names: list[str]) -> tuple[Matrix, list[str]]:
    """A frame's rows in the columns `names` of an earlier frame, whose own were `labels`.

    Also returns the names with the frame's new levels appended.
    """
    if list(frame.columns) != labels:
        raise ValueError(f"X has the columns {list(frame.columns)}, but the problem has {labels}")
    places = {name: place for place, name in enumerate(names)}
    categories = [label for label in labels if str(label) not in places]
    encoded = _frames.encoded(frame, categories, None)
    matrix, found = encoded.matrix, encoded.names()
    if lost := [label for label in labels if label not in categories and str(label) not in found]:
        raise ValueError(f"the column {lost[0]!r} held numbers, but is categorical in the new rows")
    columns = np.array([places.setdefault(name, len(places)) for name in found])
    entries = sp.coo_array(matrix)
    shape = (entries.shape[0], len(places))
    return sp.csr_array((entries.data, (entries.row, columns[entries.col])), shape), [*places]
