"""The base of the drop-in estimators: scikit-learn's classes with only `fit` replaced.

Each inherits its parameters, their checks and its predictions from the installed scikit-learn.
If descant raises `Refused`, the inherited `fit` runs instead, and either solves the problem or
raises its own error. Any other exception propagates.
"""

import sys
from inspect import signature
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from typing_extensions import Self

from descant import _fitting, _inputs
from descant._arrays import Matrix
from descant._fitting import Start
from descant._native import Refused
from descant._pickling import Versioned


class DropIn(Versioned):
    """A mixin that replaces `fit`. It must precede scikit-learn's class among the bases."""

    fit_intercept: bool

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        """Fits with descant, or raises `Refused` if descant does not support the problem."""
        raise NotImplementedError

    def _fit_either(self, X: Matrix, y: ArrayLike, weights: Any, **more: Any) -> Self:
        """Fits with descant, falls back to scikit-learn on `Refused`, and records which ran."""
        self._validate_params()  # type: ignore[attr-defined]
        # Not every fit sets these, and an earlier fit's must not remain.
        vars(self).pop("dual_gap_", None)
        vars(self).pop("algorithms_", None)
        try:
            self._fit_by_descant(X, y, weights, **more)
            reason = None
        except Refused as refusal:
            if weights is not None and not self._inherits_weights():
                raise
            reason = str(refusal)
        if reason is not None:
            self._fit_by_scikit_learn(X, y, weights, **more)
        self.solved_by_ = "descant" if reason is None else "scikit-learn"
        self.fallback_reason_ = reason
        return self

    def _inherits_weights(self) -> bool:
        """Whether the inherited `fit` takes `sample_weight`. Older multi-task models do not."""
        return "sample_weight" in signature(super().fit).parameters  # type: ignore[misc]

    def _fit_by_scikit_learn(self, X: Matrix, y: Any, weights: Any, **more: Any) -> Self:
        more |= {} if weights is None else {"sample_weight": weights}
        super().fit(X, y, **more)  # type: ignore[misc]
        return self

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, as scikit-learn defines it."""
        return self._fit_either(X, y, sample_weight)

    def _options(self, X: Matrix, sample_weight: ArrayLike | None) -> dict[str, Any]:
        options = solver_options(X, vars(self), sample_weight)
        return options | {"intercept": bool(self.fit_intercept)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.array_api_support = False
        tags.input_tags.sparse = True
        return tags


def solver_options(
    X: Matrix, parameters: dict[str, Any], sample_weight: ArrayLike | None
) -> dict[str, Any]:
    """Translates parameters with scikit-learn's names to the native solver's options."""
    random_state = parameters.get("random_state")
    max_iter = parameters.get("max_iter")
    return {
        "weights": _inputs.weights_of(sample_weight, X.shape[0]),
        "lower": 0.0 if parameters.get("positive") else None,
        "tol": float(parameters.get("tol", 1e-4)),
        "max_rounds": None if max_iter is None else min(int(max_iter), sys.maxsize),
        "threads": _fitting.threads(parameters.get("n_jobs")),
        "seed": _fitting.seed(random_state),
        "reproducible": random_state is not None,
    }


def warm_starts(estimator: Any) -> list[Start]:
    """The previous fit as starting points, if there is one and `warm_start` is set."""
    if not (getattr(estimator, "warm_start", False) and hasattr(estimator, "coef_")):
        return []
    return _fitting.starts_of(estimator.coef_, getattr(estimator, "intercept_", 0.0))


def require(holds: object, fault: str) -> None:
    if not holds:
        raise Refused(fault)


def precision(X: Matrix) -> type[np.floating[Any]]:
    """The dtype of the fitted attributes: float32 for float32 X, and otherwise float64."""
    return np.float32 if X.dtype == np.float32 else np.float64


def passed_through(module: ModuleType, name: str) -> Any:
    """Looks up a name that descant lacks in scikit-learn's `module`.

    As a module's `__getattr__`, this lets users switch a whole import line to descant.
    """
    if name not in module.__all__:
        raise AttributeError(f"neither descant nor {module.__name__} has {name!r}")
    return getattr(module, name)
