"""A fitted model: predictions for raw rows, a table of its coefficients, and its file."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from descant import _arrays, _data, _frames, _native
from descant._arrays import Floats, Matrix


class Description(NamedTuple):
    """What a model knows of its training data."""

    #: The number of scores of each row.
    outputs: int
    labels: list[str]
    names: list[str] | None
    #: The number of columns of a matrix of new rows, before any terms are applied.
    columns: int
    #: The features and the side columns, in the JSON of the model file.
    schema: str | None
    sides: str
    has_offsets: bool
    strata: list[str]


class Fitted:
    """The methods of everything that holds a fitted model."""

    _model: _native.Model | None

    def _native_model(self) -> _native.Model:
        if (model := getattr(self, "_model", None)) is None:
            raise ValueError("this solution holds no model; solve and SharedSolver.wait give one")
        assert isinstance(model, _native.Model)
        return model

    def predict(
        self,
        X: Matrix,
        *,
        scores: bool = False,
        probabilities: bool = False,
        survival_at: ArrayLike | None = None,
        offsets: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """Each row's label or mean, as `descant predict` gives it; for a Cox model its score.

        Parameters
        ----------
        X : data frame, array or sparse matrix
            Raw rows. A frame's columns are matched by name, and the model's terms are applied.
        scores : bool
            Give ``a @ x + c + o`` instead.
        probabilities : bool
            Give the probability of the larger label, or with several scores that of each class.
        survival_at : array of times
            For a Cox model, give a column of the probabilities of surviving past each time.
        offsets, exposure, strata : array, optional
            By default they come from the frame's columns that had them in training.
        """
        if scores + probabilities + (survival_at is not None) > 1:
            raise ValueError("ask for only one of scores, probabilities and survival_at")
        model = self._native_model()
        described = Description(**model.description())
        rows = _rows(X, described)
        found = model.scores(rows).reshape(rows.shape[0], described.outputs)
        found = found + _offsets(X, described, offsets, exposure, len(found))[:, None]
        if survival_at is not None:
            strata = _side(X, described, "strata") if strata is None else strata
            return survival(model.baselines(), described.strata, found[:, 0], strata, survival_at)
        if not scores and len(found):
            responses = model.responses(found.ravel(), probabilities).reshape(len(found), -1)
            found = responses[:, -found.shape[1] :]
        if len(faults := np.argwhere(~np.isfinite(found))):
            raise ValueError(f"the prediction for row {faults[0, 0] + 1} overflows")
        if described.labels and not scores and not probabilities:
            return np.asarray(_label_values(described.labels)[found[:, 0].astype(np.intp)])
        return found[:, 0] if found.shape[1] == 1 else found

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model file that the command line and `load_model` read."""
        self._native_model().save(path)

    def table(self) -> dict[str, Any]:
        """The columns of ``descant coefficients --csv``, ready to become a data frame."""
        return self._native_model().table()


@dataclass(frozen=True, eq=False)
class Model(Fitted):
    """A model by itself, as `load_model` gives it."""

    _model: _native.Model = field(repr=False)

    @property
    def coefficients(self) -> Floats:
        """With several targets or classes, a column for each."""
        each = [x for x, _ in self._model.predictors()]
        return each[0] if len(each) == 1 else np.column_stack(each)

    @property
    def intercepts(self) -> Floats:
        """One for each target or class."""
        return np.array([intercept for _, intercept in self._model.predictors()])

    @property
    def intercept(self) -> float:
        """The first of `intercepts`."""
        return float(self.intercepts[0])

    @property
    def names(self) -> list[str] | None:
        """The name of each coefficient, if the training data had names."""
        return Description(**self._model.description()).names


def load_model(path: str | PathLike[str]) -> Model:
    """Open any model file, of the command line or of `Solution.save`."""
    return Model(_native.Model.read(path))


def survival(
    baselines: Sequence[Sequence[Floats]],
    names: list[str],
    scores: Floats,
    strata: ArrayLike | None,
    times: ArrayLike,
) -> Floats:
    """exp(-H(t) e^score) for each row and time. A baseline holds times, and ln H at each."""
    if not baselines:
        raise ValueError("survival needs the baseline hazard of a finished fit with the cox loss")
    times = _arrays.vector(np.atleast_1d(times), "the times")
    if np.isnan(times).any():
        raise ValueError("a time is NaN")
    logs = [np.append(-np.inf, own)[np.searchsorted(at, times, "right")] for at, own in baselines]
    if strata is None and len(baselines) > 1:
        raise ValueError("the model has strata, so survival needs each row's")
    places = np.zeros(len(scores), np.intp) if strata is None else stratum_indices(strata, names)
    if len(places) != len(scores):
        raise ValueError(f"there are {len(places)} strata for {len(scores)} rows")
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.exp(np.array(logs)[places] + scores[:, None])))


def stratum_indices(strata: ArrayLike, names: list[str]) -> NDArray[np.intp]:
    indices, unknown = _frames.indices_among(strata, names)
    if unknown:
        row = np.argmin(indices) + 1
        raise ValueError(f"the stratum of row {row} is among {unknown[:5]}, unseen in training")
    return indices


def _rows(X: Matrix, described: Description) -> Matrix:
    """New rows with a column for each of the model's numbers and levels."""
    if isinstance(X, _native.Genotypes):
        raise ValueError("to predict from genotypes, save the model and run descant predict")
    if _frames.is_frame(X):
        schema = json.loads(described.schema or "null")
        is_named = schema and schema["unnamed_columns"] is None
        X = _frames.encoded_as(X, schema["features"]) if is_named else X.to_numpy()
    X = _arrays.matrix(X)
    if X.shape[1] != described.columns:
        raise ValueError(f"X has {X.shape[1]} columns, but the model takes {described.columns}")
    return _data.finite_rows(X)


def _side(X: Matrix, described: Description, side: str) -> Any:
    """The frame's column that had this use in training, if there is one."""
    name = dict(json.loads(described.sides)).get(side)
    return _frames.column_of(X, name) if name is not None and _frames.is_frame(X) else None


def _offsets(
    X: Matrix,
    described: Description,
    offsets: ArrayLike | None,
    exposure: ArrayLike | None,
    rows: int,
) -> Floats:
    offsets = _side(X, described, "offsets") if offsets is None else offsets
    exposure = _side(X, described, "exposures") if exposure is None else exposure
    sides = dict(json.loads(described.sides))
    if offsets is None and ("offsets" in sides or described.has_offsets):
        warnings.warn("the model was fitted with offsets, which are taken as 0", stacklevel=3)
    if exposure is None and "exposures" in sides:
        warnings.warn("the model was fitted with exposures, which are taken as 1", stacklevel=3)
    total = _data.total_offsets(offsets, exposure)
    if total is not None and len(total) != rows:
        raise ValueError(f"there are {len(total)} offsets or exposures for {rows} rows")
    return np.zeros(rows) if total is None else total


def _label_values(labels: list[str]) -> NDArray[Any]:
    """The labels as numbers, if they all are."""
    try:
        return np.array(labels).astype(np.float64)
    except ValueError:
        return np.array(labels)
