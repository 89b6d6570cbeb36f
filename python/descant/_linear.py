"""Turns the keywords of constraints and the fused penalty into what the solver takes."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from descant import _arrays, _frames, _native
from descant._arrays import Matrix

_CHAINS = ("increasing", "decreasing")


class Constraint(NamedTuple):
    """One constraint at a solution."""

    name: str
    #: The class or target whose coefficients it is on, counted from 0.
    output: int
    lower: float
    upper: float
    #: The constraint's row times the coefficients.
    value: float
    #: The rate at which the optimum would fall if the bound that binds were raised. It is positive
    #: at the upper bound, negative at the lower, and 0 if neither binds.
    multiplier: float


def take_constraints(fields: dict[str, Any]) -> dict[str, Any]:
    """A result's fields, with its constraints as named tuples."""
    return {**fields, "constraints": tuple(Constraint(*own) for own in fields["constraints"])}


def resolve(options: dict[str, Any], frame: Any, metadata: _native.Metadata) -> None:
    """Matches the matrices and the monotone features to the columns. `frame` is X as given."""
    if ("constraints" in options) != ("constraint_bounds" in options):
        raise ValueError("constraints and constraint_bounds need each other")
    is_weighted = "fused" in options or options.get("penalty") == "fused"
    if options.keys() & {"fused_order", "fused_matrix"} and not is_weighted:
        raise ValueError("fused_order and fused_matrix shape the fused term, so they need fused")
    for name in options.keys() & {"constraints", "fused_matrix"}:
        options[name] = _over_columns(options[name], name, metadata)
    if (bounds := options.get("constraint_bounds")) is not None:
        if np.shape(np.atleast_2d(bounds))[1:] != (2,):
            found = f"constraint_bounds has the shape {np.shape(bounds)}"
            raise ValueError(f"{found}, but must have two columns")
        options["constraint_bounds"] = _arrays.vector(np.ravel(bounds), "constraint_bounds")
    for name in options.keys() & _CHAINS:
        given = [options[name]] if isinstance(options[name], str) else np.ravel(options[name])
        options[name] = [
            metadata.monotone_chain(name, str(label), _level_order(frame, label)) for label in given
        ]
    if options.keys() & {"constraints", "sum_to", *_CHAINS}:
        options["column_names"] = metadata.names()


def _over_columns(given: Matrix, name: str, metadata: _native.Metadata) -> Matrix:
    """The matrix in CSR order with a column for each of the data's. A frame's go by name."""
    labels = [*map(str, given.columns)] if _frames.is_frame(given) else None
    try:
        given = given if sp.issparse(given) else np.atleast_2d(np.asarray(given, np.float64))
        rows = sp.csr_array(_arrays.matrix(given))
        parts, width = metadata.over_columns(rows, labels)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None
    return sp.csr_array(parts, (rows.shape[0], width))


def _level_order(frame: Any, label: Any) -> list[str] | None:
    """The levels that occur in an ordered category of pandas, or an enum of polars, in order."""
    column = _frames.column_of(frame, label) if _frames.is_frame(frame) else None
    dtype = getattr(column, "dtype", None)
    if column is None or not (getattr(dtype, "ordered", False) or str(dtype).startswith("Enum")):
        return None
    present = set(column.unique())
    return [str(level) for level in column.dtype.categories if level in present]
