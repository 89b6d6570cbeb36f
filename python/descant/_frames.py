"""A pandas or polars frame as a matrix, with a column for each level of a category."""

import contextlib
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from descant import _native
from descant._arrays import Floats, Matrix

_RESEMBLES_NUMBER = re.compile(r"[+-]*(?=.*[0-9])[0-9_]*\.?[0-9_]*")


def is_frame(X: Matrix) -> bool:
    packages = {kind.__module__.partition(".")[0] for kind in type(X).__mro__}
    return not packages.isdisjoint(("pandas", "polars")) and hasattr(X, "columns")


def encoded(
    frame: Any, categorical: Collection[Any], missing: str | None
) -> tuple[Matrix, list[str]]:
    """The frame as a matrix with its categories one-hot encoded, and the matrix's column names."""
    labels = list(frame.columns)
    if unknown := [label for label in categorical if label not in labels]:
        raise ValueError(f"categorical names {unknown[0]!r}, but the columns are {labels}")
    is_pandas = hasattr(frame, "iloc")
    columns = [frame.iloc[:, k] if is_pandas else frame[:, k] for k in range(len(labels))]
    is_plain = all(str(column.dtype).lower().startswith("float") for column in columns)
    if is_plain and not categorical and not missing:
        matrix = frame.to_numpy(na_value=np.nan) if is_pandas else frame.to_numpy()
        return matrix, [*map(str, labels)]

    parts, names = [], []
    for label, column in zip(labels, columns, strict=True):
        is_absent = np.asarray(column.isna() if is_pandas else column.is_null())
        cells = np.asarray(column.dropna() if is_pandas else column.drop_nulls())
        is_declared = label in categorical or str(column.dtype).lower().startswith(
            ("categor", "enum")
        )
        if is_declared or (numbers := _numbers(cells, label)) is None:
            codes, levels = _levels(cells, is_absent, label, is_declared)
            rows = np.arange(len(codes))
            parts.append(
                sp.csc_array((np.ones(len(rows)), (rows, codes)), (len(rows), len(levels)))
            )
            names += [f"{label}={level}" for level in levels]
        else:
            parts.append(_filled(numbers, is_absent, label, missing)[:, None])
            names.append(str(label))
    if not any(map(sp.issparse, parts)):
        return np.hstack(parts), names
    return sp.hstack([sp.csc_array(part) for part in parts], format="csc"), names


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
    numbers: Floats, is_absent: NDArray[np.bool_], label: object, missing: str | None
) -> Floats:
    """The full column, with missing values set to the mean. Raises on any if `missing` is None."""
    column = np.full(len(is_absent), np.nan)
    column[~is_absent] = numbers
    is_missing = np.isnan(column)
    if is_missing.any() and missing is None:
        raise ValueError(
            f"the column {label!r} has no number in row {is_missing.argmax() + 1}; "
            'missing="mean" fills it in'
        )
    column[is_missing] = 0.0 if is_missing.all() else column[~is_missing].mean()
    return column
