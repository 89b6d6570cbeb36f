"""The keywords of `SharedSolver.change`, and their conversion for the Rust library."""

from typing import Any, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from descant import _arrays, _data, _frames, _model
from descant._arrays import Matrix
from descant._data import Layout


class Change(TypedDict, total=False):
    """What `SharedSolver.change` alters.

    Columns are appended first, then rows are retired, and then rows are appended. The other lists
    describe the rows and columns that result, and mean what they do in `Options`.
    """

    #: Further columns, with a row for each that the problem has so far.
    columns: Matrix
    #: The numbers of the rows to remove, counted from 0. The later ones move up.
    retire: ArrayLike
    #: Further rows. A data frame's new levels become further columns, and it may have the
    #: columns of weights, offsets and so on that the first frame had.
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
    fused: float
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


def take_lists(change: dict[str, Any], layout: Layout) -> None:
    """Moves a frame's side columns into the lists of the new rows, and numbers their strata."""
    frame: Any = change.get("X")
    if _frames.is_frame(frame):
        columns = list(frame.columns)
        lists = {keyword: label for keyword, label in layout.keywords.items() if label in columns}
        change["X"], _ = _data.take_side_columns(frame, lists)
        lists["offsets"] = _data.total_offsets(lists.get("offsets"), lists.pop("exposure", None))
        for name, values in lists.items():
            if values is not None and change.setdefault(f"new_{name}", values) is not values:
                raise ValueError(f"give new_{name} either as a keyword or as a column of X")
    if "new_strata" in change:
        change["new_strata"] = _model.stratum_indices(change["new_strata"], layout.strata)


def encoded_rows(frame: Any, layout: Layout, names: list[str]) -> tuple[Matrix, list[str], Layout]:
    """A frame's rows in the columns `names` of an earlier frame.

    Also returns the names with the frame's new levels appended, and the layout with those levels.
    """
    if list(frame.columns) != layout.labels:
        found = list(frame.columns)
        raise ValueError(f"X has the columns {found}, but the problem has {layout.labels}")
    pairs = zip(layout.labels, layout.features, strict=True)
    categorical = [label for label, own in pairs if "levels" in own]
    encoded = _frames.encoded(frame, categorical, None, layout.features)
    features = []
    for old, new in zip(layout.features, encoded.features, strict=True):
        if "levels" in new and "levels" not in old:
            name = old["name"]
            raise ValueError(
                f"the column {name!r} held numbers, but is categorical in the new rows"
            )
        features.append(old.copy())
        if "levels" in old:
            features[-1]["levels"] = [*dict.fromkeys(old["levels"] + new["levels"])]
    places = {name: place for place, name in enumerate(names)}
    found = _frames.column_names(encoded.features)
    columns = np.array([places.setdefault(name, len(places)) for name in found])
    entries = sp.coo_array(encoded.matrix)
    shape = (entries.shape[0], len(places))
    matrix = sp.csr_array((entries.data, (entries.row, columns[entries.col])), shape)
    return matrix, [*places], layout._replace(features=features)
