"""A pandas or polars frame as a matrix, with a column for each level of a category."""

import contextlib
import re
import warnings
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from descant import _native
from descant._arrays import Floats, Matrix

_RESEMBLES_NUMBER = re.compile(r"[+-]*(?=.*[0-9])[0-9_]*\.?[0-9_]*")
# A model fitted to a text file may have one of these as the level of its missing cells.
_SPELLINGS_OF_MISSING = ("", "NA", "N/A", "NaN", "nan", "NULL", "null", "None")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# A column may have this many dates as levels without a warning.
_MAX_DATE_LEVELS = 20
# A warning names this many new levels.
_LEVELS_SHOWN = 10


def is_frame(X: Matrix) -> bool:
    packages = {kind.__module__.partition(".")[0] for kind in type(X).__mro__}
    return not packages.isdisjoint(("pandas", "polars")) and hasattr(X, "columns")


class Feature(TypedDict, total=False):
    """A column of a frame, as a model file's schema describes it."""

    name: str
    kind: str
    levels: list[str]
    mean: float


class Encoded(NamedTuple):
    matrix: Matrix
    features: list[Feature]
    #: The (row, column) of each missing number that its column's mean has replaced, ascending.
    imputed: list[tuple[int, int]]


def column_names(features: list[Feature]) -> list[str]:
    return [
        own["name"] + ending
        for own in features
        for ending in [f"={level}" for level in own.get("levels", [])] or [""]
    ]


def column_of(frame: Any, label: Any) -> Any:
    """The column with this label, or None. Labels are matched as by `_places_of`."""
    (place,) = _places_of(frame, [label])
    return None if place is None else _column_at(frame, place)


def _places_of(frame: Any, labels: Sequence[Any]) -> list[int | None]:
    """For each label, the first column with the same text, or else the same but for letter case."""
    exact: dict[str, int] = {}
    lower_case: dict[str, int] = {}
    for place, name in enumerate(map(str, frame.columns)):
        exact.setdefault(name, place)
        lower_case.setdefault(name.lower(), place)
    return [exact.get(name, lower_case.get(name.lower())) for name in map(str, labels)]


def _column_at(frame: Any, place: int) -> Any:
    return frame.iloc[:, place] if hasattr(frame, "iloc") else frame[:, place]


def without(frame: Any, labels: Collection[Any]) -> Any:
    return frame.drop(columns=list(labels)) if hasattr(frame, "iloc") else frame.drop(list(labels))


def _cells(column: Any) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The cells that are present, and whether each row's is absent."""
    if hasattr(column, "iloc"):
        return np.asarray(column.dropna()), np.asarray(column.isna())
    if hasattr(column, "drop_nulls"):
        return np.asarray(column.drop_nulls()), np.asarray(column.is_null())
    cells = np.asarray(column)
    if cells.ndim != 1:
        raise ValueError(f"found labels of the shape {cells.shape}, expected one for each row")
    is_absent = np.asarray(cells != cells) | np.equal(cells.astype(object), np.array(None))
    return cells[~is_absent], is_absent


def encoded(
    frame: Any, categorical: Collection[Any], missing: str | None, earlier: Sequence[Feature] = ()
) -> Encoded:
    """The frame as a matrix with its categories one-hot encoded.

    Any means of the `earlier` features, which have the frame's order, fill the gaps in new rows.
    """
    labels = list(frame.columns)
    if unknown := [label for label in categorical if label not in labels]:
        raise ValueError(f"categorical names {unknown[0]!r}, but the columns are {labels}")
    features = [Feature(name=str(label), kind="number") for label in labels]
    columns = [_column_at(frame, place) for place in range(len(labels))]
    for feature, old in zip(features, earlier, strict=False):
        if "mean" in old:
            feature["mean"] = old["mean"]
    is_plain = all(str(column.dtype).lower().startswith("float") for column in columns)
    if is_plain and not categorical and not missing and not any("mean" in own for own in features):
        matrix = frame.to_numpy(na_value=np.nan) if hasattr(frame, "iloc") else frame.to_numpy()
        return Encoded(matrix, features, [])

    parts: list[Matrix] = []
    imputed: list[tuple[int, int]] = []
    width = 0
    for label, column, feature in zip(labels, columns, features, strict=True):
        cells, is_absent = _cells(column)
        is_declared = label in categorical or str(column.dtype).lower().startswith(
            ("categor", "enum")
        )
        if is_declared or (numbers := _numbers(cells, label)) is None:
            codes, feature["levels"] = _levels(cells, is_absent, label, is_declared)
            feature["kind"] = "category"
            parts.append(_indicators(codes, len(feature["levels"])))
            width += len(feature["levels"])
            continue
        if missing:
            known = numbers[~np.isnan(numbers)]
            feature["mean"] = float(known.mean()) if len(known) else 0.0
        filled, rows = _filled(numbers, is_absent, label, feature.get("mean"))
        imputed += [(row, width) for row in rows]
        parts.append(filled[:, None])
        width += 1
    return Encoded(_joined(parts), features, sorted(imputed))


def warn_of_dates(features: list[Feature], declared: Collection[Any]) -> None:
    """Warns of columns of dates that have become many levels, unless the user asked for that."""
    for feature in features:
        dates = sum(bool(_DATE.match(level)) for level in feature.get("levels", []))
        if dates > _MAX_DATE_LEVELS and feature["name"] not in map(str, declared):
            warnings.warn(
                f"each date in the column {feature['name']!r} is a level of its own; "
                "drop the column, or convert the dates to numbers",
                stacklevel=4,
            )


def encoded_as(frame: Any, features: list[Feature]) -> Matrix:
    """New rows in the columns of a model's features. A level that it lacks counts as none."""
    parts, new_levels = [], []
    places = _places_of(frame, [feature["name"] for feature in features])
    for feature, place in zip(features, places, strict=True):
        name = feature["name"]
        if place is None:
            raise ValueError(f"X lacks the model's column {name!r}")
        column = _column_at(frame, place)
        if levels := feature.get("levels"):
            codes, unknown = indices_among(column, levels)
            parts.append(_indicators(codes, len(levels)))
            new_levels += [f"{name}={level}" for level in unknown]
            continue
        cells, is_absent = _cells(column)
        if (numbers := _numbers(cells, name)) is None:
            raise ValueError(f"the column {name!r} has words, but the model has numbers there")
        parts.append(_filled(numbers, is_absent, name, feature.get("mean"))[0][:, None])
    if new_levels:
        message = f"the model lacks the levels {new_levels[:_LEVELS_SHOWN]}, which count as none"
        warnings.warn(message, stacklevel=4)
    return _joined(parts)


def labelled(column: Any, name: str) -> tuple[NDArray[np.intp], list[str]]:
    """The number of each row's stratum, cluster or fold, and the name of each number."""
    cells, is_absent = _cells(column)
    if is_absent.any():
        raise ValueError(f"{name} has no label in row {is_absent.argmax() + 1}")
    return _levels(cells, is_absent, name, True)


def indices_among(column: Any, levels: list[str]) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's index among the levels, or -1; and the column's levels that are not among them."""
    codes, words = _levels(*_cells(column), None, True)
    gap = next((word for word in _SPELLINGS_OF_MISSING if word in levels), "")
    found = _native.level_indices(levels, [word or gap for word in words])
    unknown = [word for word, index in zip(words, found, strict=True) if index is None]
    return np.array([-1 if index is None else index for index in found], np.intp)[codes], unknown


def _indicators(codes: NDArray[np.intp], levels: int) -> Matrix:
    rows = np.flatnonzero(codes >= 0)
    return sp.csc_array((np.ones(len(rows)), (rows, codes[rows])), (len(codes), levels))


def _joined(parts: list[Matrix]) -> Matrix:
    if not any(map(sp.issparse, parts)):
        return np.hstack(parts)
    return sp.hstack([sp.csc_array(part) for part in parts], format="csc")


def _numbers(cells: NDArray[Any], label: object) -> Floats | None:
    """The cells as floats, or None if categorical. Raises if only most of them are numbers."""
    if cells.dtype.kind == "c":
        raise ValueError(f"the column {label!r} is complex, but must be real")
    if cells.dtype.kind == "M":
        return None
    if cells.dtype.kind not in "OUS":
        return cells.astype(np.float64)
    words = {str(cell).lower() for cell in set(cells.tolist())}
    # Python's float() also accepts underscores, as in 1_1, and non-ASCII digits. Neither counts as
    # a number here.
    nonstandard = {word for word in words if "_" in word or not word.isascii()}
    if not nonstandard:
        with contextlib.suppress(ValueError, TypeError):
            return cells.astype(np.float64)
    if words <= {"true", "false"}:
        return np.array([str(cell).lower() == "true" for cell in cells], np.float64)
    non_numeric = [word for word in words if not _RESEMBLES_NUMBER.fullmatch(word)]
    if 2 * len(non_numeric) <= len(words):
        raise ValueError(
            f"the column {label!r} has {min(non_numeric or nonstandard or words)!r} among numbers; "
            "mend it, or name the column in categorical"
        )
    return None


def _levels(
    cells: NDArray[Any], is_absent: NDArray[np.bool_], label: object, is_declared: bool
) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's level, and the levels' names."""
    are_numbers, rows = cells.dtype.kind in "iuf", len(is_absent)
    distinct, inverse = np.unique(cells if are_numbers else cells.astype(str), return_inverse=True)
    words = [*map(str, distinct.tolist()), *[""] * int(is_absent.any())]
    names, of_word, are_identifiers = _native.levels(words, are_numbers, rows)
    if are_identifiers and not is_declared:
        raise ValueError(
            f"the column {label!r} has {len(names)} different words in {rows} rows, as identifiers "
            "do; drop it, or name it in categorical"
        )
    word_of_row = np.full(rows, len(words) - 1)
    word_of_row[~is_absent] = inverse
    return np.array(of_word, np.intp)[word_of_row], names


def _filled(
    numbers: Floats, is_absent: NDArray[np.bool_], label: object, mean: float | None
) -> tuple[Floats, list[int]]:
    """The full column with the mean in its gaps, and their rows. Without a mean, a gap raises."""
    column = np.full(len(is_absent), np.nan)
    column[~is_absent] = numbers
    rows = np.flatnonzero(np.isnan(column))
    if len(rows) and mean is None:
        raise ValueError(
            f'the column {label!r} has no number in row {rows[0] + 1}; missing="mean" fills it in'
        )
    column[rows] = mean or 0.0
    return column, rows.tolist()
