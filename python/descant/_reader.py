"""Reading LIBSVM text, and mapping converted and PLINK files."""

import mmap
import os
from os import PathLike
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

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


def load_plink(
    path: str | PathLike[str],
    *,
    covariates: str | PathLike[str] | None = None,
    missing: Literal["mean"] | None = None,
) -> tuple[_native.Genotypes, Floats | None]:
    """Map a PLINK 1 ``.bed`` file, whose ``.bim`` and ``.fam`` lie beside it.

    Parameters
    ----------
    path : path
    covariates : path, optional
        A table whose columns go in front of the variants. `solve` leaves them unpenalised.
    missing : "mean", optional
        Fill each missing genotype with its variant's mean, and leave out people with no phenotype.

    Returns
    -------
    X : Genotypes
        For `solve`, `path` and `SharedSolver`. It has `shape`, `names`, and `covariates`, which is
        the number of those columns.
    y : ndarray, or None if nobody has a phenotype
    """
    if missing not in (None, "mean"):
        raise ValueError(f"missing is {missing!r}, but must be 'mean' or None")
    return _native.read_plink(path, covariates, missing == "mean")


def load_converted(
    path: str | PathLike[str], *, order: Literal["columns", "rows"] = "columns"
) -> tuple[Matrix, NDArray[Any] | None, list[str] | None]:
    """Map a file that ``descant convert`` wrote, once its checksums have been compared.

    Parameters
    ----------
    path : path
    order : "columns" or "rows"
        Whether X is CSC, which suits an l1 penalty, or CSR, which suits the hinge loss.

    Returns
    -------
    X : scipy.sparse.csc_matrix or csr_matrix
        Its entries are read-only, and stay on disk.
    y : ndarray of numbers or of words, or None if the file has no targets
    names : list of str, or None if the columns have none
    """
    if order not in ("columns", "rows"):
        raise ValueError(f"order is {order!r}, but must be 'columns' or 'rows'")
    with open(path, "rb") as file:
        shape, names, targets, extents = _native.open_converted(path, order == "rows")
        if not os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
            raise OSError(f"{os.fspath(path)} was replaced while it was being opened")
        # Not np.memmap: joblib's workers would reopen it by name, and might get a newer file.
        whole = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    starts, indices, values = (
        whole[begin:end].view(kind)
        for (begin, end), kind in zip(extents, (np.int64, np.int32, np.float64), strict=True)
    )
    # SciPy's constructor would copy a small part of a large array.
    X = (sp.csr_matrix if order == "rows" else sp.csc_matrix)(shape)
    # SciPy needs `indptr` and `indices` to share a dtype, so beyond 32 bits the indices are copied.
    index_type = np.int32 if max(len(values), *shape) <= np.iinfo(np.int32).max else np.int64
    X.data, X.indptr = values, starts.astype(index_type)
    X.indices = indices if index_type is np.int32 else indices.view(np.uint32).astype(np.int64)
    return X, targets, names
