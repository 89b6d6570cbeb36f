"""Converts users' arrays to the forms that the native module reads, avoiding copies."""

import copy
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from descant._native import Refused

Floats: TypeAlias = NDArray[np.float64]
# Anything that NumPy makes a 2-D array of, or a SciPy sparse matrix or array.
Matrix: TypeAlias = Any

_READ_DIRECTLY = frozenset(map(np.dtype, "dfqihbQIHB?"))


def _check_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise Refused(f"{name} is complex, but must be real")


def check_times(values: Any, name: str) -> None:
    """Raises ValueError on NaT, which would silently convert to the smallest int64."""
    is_frame = hasattr(values, "iloc") and values.ndim == 2
    dtypes = values.dtypes if is_frame else [getattr(values, "dtype", None)]
    is_time = [getattr(dtype, "kind", "") in ("m", "M") for dtype in dtypes]
    if not any(is_time):
        return
    is_nat = np.isnat(values) if isinstance(values, np.ndarray) else np.asarray(values.isna())
    if is_frame:
        is_nat = is_nat[:, is_time]
    if is_nat.any():
        raise ValueError(f"{name} has NaT in row {np.argwhere(is_nat)[0, 0] + 1}, but needs a time")


def matrix(X: Matrix) -> Matrix:
    """X as an aligned 2-D array, or a CSR or CSC matrix, of a dtype that Rust can read."""
    X = X if sp.issparse(X) else np.asarray(X)
    if X.ndim != 2:
        raise Refused(f"X has {X.ndim} dimensions, but must have 2")
    _check_real(X.dtype, "X")
    check_times(X, "X")
    if sp.issparse(X) and X.format not in ("csr", "csc"):
        X = X.tocsc()
    is_aligned = (X.data if sp.issparse(X) else X).flags.aligned
    return X if X.dtype in _READ_DIRECTLY and is_aligned else X.astype(np.float64)


def is_read_only(X: Matrix) -> bool:
    """Whether X's values and indices, and the arrays that they are views of, are read-only."""
    parts = (X.data, X.indices) if sp.issparse(X) else (X,)
    owners = [part.base for part in parts if isinstance(part.base, np.ndarray)]
    return not any(part.flags.writeable for part in (*parts, *owners))


def with_own_indices(X: Matrix) -> Matrix:
    """X with a private copy of its indices, if it is sparse.

    The caller could make them writeable again, and change them after they have been validated.
    """
    if not sp.issparse(X):
        return X
    copied = copy.copy(X)
    copied.indices = X.indices.copy()
    return copied


def vector(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values)
    if array.ndim != 1:
        raise Refused(f"{name} has the shape {array.shape}, but must be a vector")
    _check_real(array.dtype, name)
    check_times(array, name)
    return np.require(array, np.float64, "A")


def numbered(labels: ArrayLike) -> NDArray[np.int64]:
    """Each label's index among the sorted distinct labels."""
    return np.unique(np.asarray(labels), return_inverse=True)[1].astype(np.int64)
