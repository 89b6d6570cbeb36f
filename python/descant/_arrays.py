"""Users' arrays in the forms that the native module reads, without a copy wherever it can."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
# Anything that NumPy makes a 2-D array of, or a SciPy sparse matrix or array.
Matrix: TypeAlias = Any

_READ_DIRECTLY = frozenset(map(np.dtype, "dfqihbQIHB?"))


def _check_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(f"{name} is complex, but must be real")


def matrix(X: Matrix) -> Matrix:
    X = X if sp.issparse(X) else np.asarray(X)
    if X.ndim != 2:
        raise ValueError(f"X has {X.ndim} dimensions, but must have 2")
    _check_real(X.dtype, "X")
    if sp.issparse(X) and X.format not in ("csr", "csc"):
        X = X.tocsc()
    is_aligned = (X.data if sp.issparse(X) else X).flags.aligned
    return X if X.dtype in _READ_DIRECTLY and is_aligned else X.astype(np.float64)


def is_read_only(X: Matrix) -> bool:
    parts = (X.data, X.indices) if sp.issparse(X) else (X,)
    owners = [part.base for part in parts if isinstance(part.base, np.ndarray)]
    return not any(part.flags.writeable for part in (*parts, *owners))


def vector(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{name} has the shape {array.shape}, but must be a vector")
    _check_real(array.dtype, name)
    return np.require(array, np.float64, "A")


def numbered(labels: ArrayLike) -> NDArray[np.int64]:
    """Equal labels get equal numbers."""
    return np.unique(np.asarray(labels), return_inverse=True)[1].astype(np.int64)
