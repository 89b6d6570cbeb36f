"""Reading LIBSVM text."""

from os import PathLike
from typing import Literal

import numpy as np
import scipy.sparse as sp

from descant import _native
from descant._arrays import Floats, Matrix


def load_svmlight_file(
    f: str | PathLike[str],
    *,
    n_features: int | None = None,
    zero_based: bool | Literal["auto"] = "auto",
) -> tuple[Matrix, Floats]:
    """Read a LIBSVM file, plain or compressed, on all cores.

    Parameters
    ----------
    f : path
    n_features : int, optional
        The number of columns, for a file that may lack the last ones.
    zero_based : bool or "auto"
        Whether indices count from 0. With "auto" they do if an index 0 occurs.

    Returns
    -------
    X : scipy.sparse.csr_matrix
    y : ndarray
    """
    base = None if zero_based == "auto" else int(not zero_based)
    values, indices, starts, columns, targets = _native.read_libsvm(f, base)
    if n_features is not None and n_features < columns:
        raise ValueError(f"n_features is {n_features}, but the file has {columns} columns")
    index_type = np.int32 if len(values) <= np.iinfo(np.int32).max else np.int64
    parts = (values, indices.view(np.int32), starts.astype(index_type))
    return sp.csr_matrix(parts, shape=(len(targets), n_features or columns)), targets
