"""From the arguments of `solve` or `path` to the matrix and the lists that the solver takes."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from descant import _arrays, _frames, _linear, _native
from descant._arrays import Floats, Matrix

# For each keyword that names a column: the keyword that gives the same as an array, and what a
# model file calls such a column.
SIDE_COLUMNS = {
    "weights_column": ("weights", "weights"),
    "offsets_column": ("offsets", "offsets"),
    "events_column": ("events", "events"),
    "exposure_column": ("exposure", "exposures"),
    "strata_column": ("strata", "strata"),
    "entry_column": ("entry", "entry-times"),
    "cluster_column": ("clusters", "clusters"),
    "fold_column": ("fold_labels", "folds"),
}
# The lists that predictions depend on, which a model records even if they came as arrays.
_NEEDED_TO_PREDICT = ("offsets", "exposure", "strata")
_TERMS = ("reference", "interact", "spline")


class Layout(NamedTuple):
    """What the columns of the training data were for."""

    #: The labels and the descriptions of the features, if X is a frame.
    labels: list[Any]
    features: list[_frames.Feature]
    target: str | None
    #: The keywords that named columns of the frame, with those columns' labels.
    keywords: dict[str, Any]
    #: The use and the name of each list that a model records.
    sides: list[tuple[str, str]]
    strata: list[str]

    def metadata(self, X: Matrix) -> _native.Metadata:
        """The metadata for a model file. X gives only the number of columns, or the genotypes."""
        schema = {"unnamed_columns": None, "features": self.features}
        text = json.dumps(schema) if self.features else None
        return _native.Metadata(X, text, self.target, self.sides, self.strata)


class Data(NamedTuple):
    matrix: Matrix
    targets: Floats
    metadata: _native.Metadata
    layout: Layout
    has_terms: bool
    #: The (row, column) of each entry of the matrix that is a mean in place of a missing number.
    imputed: list[tuple[int, int]]


def prepared(X: Matrix, y: ArrayLike, options: dict[str, Any]) -> Data:
    """Encodes the data, and turns the options that refer to it into those of the solver."""
    target = getattr(y, "name", None)
    targets = _targets(y, options)
    keywords = {keyword: options[keyword] for keyword in SIDE_COLUMNS if keyword in options}
    X, sides = take_side_columns(X, options)
    features_given = X
    strata = _number_labels(options, len(targets) // options.get("targets_per_row", 1))
    options["offsets"] = total_offsets(options.get("offsets"), options.pop("exposure", None))
    for name in ("weights", "events", "entry"):
        if options.get(name) is not None:
            options[name] = _arrays.vector(options[name], name)

    categorical, missing = options.pop("categorical", None), options.pop("missing", None)
    categorical = [] if categorical is None else _as_list(categorical)
    if missing not in (None, "mean"):
        raise ValueError(f"missing is {missing!r}, but must be 'mean' or None")
    labels, features, imputed = list[Any](), list[_frames.Feature](), list[tuple[int, int]]()
    if _frames.is_frame(X):
        labels = list(X.columns)
        X, features, imputed = _frames.encoded(X, categorical, missing)
        _frames.warn_of_dates(features, categorical)
    elif categorical or missing:
        raise ValueError("categorical and missing apply only to a data frame")
    X = X if isinstance(X, _native.Genotypes) else _arrays.matrix(X)
    layout = Layout(
        labels, features, None if target is None else str(target), keywords, sides, strata
    )
    metadata = layout.metadata(X)

    terms = [_as_list(options.pop(name, None) or []) for name in _TERMS]
    if any(terms):
        if isinstance(X, _native.Genotypes):
            raise ValueError("reference, interact and spline do not apply to genotypes")
        rows = finite_rows(X)
        (values, indices, starts), width = metadata.expand(
            rows, terms, imputed, options.get("weights")
        )
        X, imputed = sp.csr_array((values, indices, starts), (rows.shape[0], width)), []
    _resolve_column_lists(options, metadata)
    _linear.resolve(options, features_given, metadata)
    if isinstance(X, _native.Genotypes):
        _leave_covariates_unpenalised(X, options)
    return Data(X, targets, metadata, layout, any(terms), imputed)


def finite_rows(X: Matrix) -> Matrix:
    """X as a CSR matrix. Raises if an entry is not finite."""
    rows = sp.csr_array(X)
    if len(faults := np.flatnonzero(~np.isfinite(rows.data))):
        row, column = np.searchsorted(rows.indptr, faults[0], "right"), rows.indices[faults[0]] + 1
        raise ValueError(f"X has {rows.data[faults[0]]} in row {row}, column {column}")
    return rows


def total_offsets(offsets: ArrayLike | None, exposure: ArrayLike | None) -> Floats | None:
    """The offsets plus the logarithms of the exposures, if there are either."""
    known = None if offsets is None else _arrays.vector(offsets, "offsets")
    if exposure is None:
        return known
    exposure = _arrays.vector(exposure, "exposure")
    if len(faults := np.flatnonzero(~(exposure > 0) | np.isinf(exposure))):
        found = f"the exposure of row {faults[0] + 1} is {exposure[faults[0]]}"
        raise ValueError(f"{found}, but must be positive and finite")
    if known is not None and len(known) != len(exposure):
        raise ValueError(f"there are {len(known)} offsets for {len(exposure)} exposures")
    return np.log(exposure) if known is None else known + np.log(exposure)


def _as_list(given: Any) -> list[Any]:
    if isinstance(given, Mapping):
        raise TypeError(f"found the mapping {given!r}, expected a string or a list of strings")
    return [given] if isinstance(given, str) else list(given)


def _targets(y: ArrayLike, options: dict[str, Any]) -> Floats:
    y = np.asarray(y)
    _arrays.check_times(y, "y")
    try:
        y = y.astype(np.float64) if y.dtype.kind in "OUS" else y
    except (TypeError, ValueError) as error:
        raise ValueError(f"y must hold numbers, so number its classes first: {error}") from None
    if y.ndim == 2 and y.shape[1] > 1:
        options["targets_per_row"], y = y.shape[1], y.ravel()
    return _arrays.vector(y, "y")


def take_side_columns(X: Matrix, options: dict[str, Any]) -> tuple[Matrix, list[tuple[str, str]]]:
    """Replaces each ``*_column`` option by that column of the frame.

    Returns X without those columns, and the use and the name of each list that a model records.
    """
    taken, sides = [], []
    for keyword, (name, side) in SIDE_COLUMNS.items():
        if (label := options.pop(keyword, None)) is None:
            if name in _NEEDED_TO_PREDICT and options.get(name) is not None:
                sides.append((side, name))
            continue
        if options.get(name) is not None:
            raise ValueError(f"give either {keyword} or {name}")
        if not _frames.is_frame(X):
            raise ValueError(f"{keyword} applies only to a data frame; give {name} as an array")
        if label not in list(X.columns):
            raise ValueError(f"{keyword} is {label!r}, but the columns are {list(X.columns)}")
        options[name] = _frames.column_of(X, label)
        taken.append(label)
        sides.append((side, str(label)))
    return (_frames.without(X, set(taken)) if taken else X), sides


def _number_labels(options: dict[str, Any], rows: int) -> list[str]:
    """Replaces the labels of strata, clusters and folds by numbers. Returns the strata's names."""
    strata: list[str] = []
    for name in ("strata", "clusters", "fold_labels"):
        if (labels := options.pop(name, None)) is not None:
            codes, names = _frames.labelled(labels, name)
            if len(codes) != rows:
                raise ValueError(f"{name} has {len(codes)} labels for {rows} rows")
            options[name] = codes if name == "strata" else codes.tolist()
            strata = names if name == "strata" else strata
    return strata


def _resolve_column_lists(options: dict[str, Any], metadata: _native.Metadata) -> None:
    """Turns the groups, their weights and the penalty factors into arrays."""
    if options.pop("group_levels", False):
        if options.get("groups") is not None or not (terms := metadata.column_terms()):
            raise ValueError("group_levels needs a data frame, and takes the place of groups")
        used = sorted(set(terms[1]))
        options["groups"], names = terms[1], [terms[0][term] for term in used]
    else:
        names = [] if options.get("groups") is None else np.unique(options["groups"]).tolist()
    if isinstance(weights := options.get("group_weights"), Mapping):
        if unknown := [name for name in weights if name not in names]:
            raise ValueError(f"group_weights names {unknown[0]!r}, which is no group")
        weights = [weights.get(name, 1.0) for name in names]
    if weights is not None and not isinstance(weights, str):
        options["group_weights"] = _arrays.vector(weights, "group_weights")
    if isinstance(factors := options.get("penalty_factors"), Mapping):
        pairs = [(str(name), float(factor)) for name, factor in factors.items()]
        options["penalty_factors"] = metadata.factors_by_name(pairs)
    convert_column_lists(options)


def convert_column_lists(options: dict[str, Any]) -> None:
    if (factors := options.get("penalty_factors")) is not None:
        options["penalty_factors"] = _arrays.vector(factors, "penalty_factors")
    if (groups := options.get("groups")) is not None:
        options["groups"] = _arrays.numbered(groups)
    if (bounds := options.get("bounds")) is not None:
        if np.shape(bounds)[1:] != (2,):
            raise ValueError(f"bounds has the shape {np.shape(bounds)}, but must have two columns")
        options["bounds"] = _arrays.vector(np.ravel(bounds), "bounds")


def _leave_covariates_unpenalised(X: _native.Genotypes, options: dict[str, Any]) -> None:
    if X.covariates == 0:
        return
    if options.get("group_l2") or options.get("penalty") == "group-l2":
        raise ValueError("covariates are unpenalised, which groups do not allow")
    given = options.get("penalty_factors")
    factors = np.ones(X.shape[1]) if given is None else np.array(given)
    factors[: X.covariates] = 0
    options["penalty_factors"] = factors
