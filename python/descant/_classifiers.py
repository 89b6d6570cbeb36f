"""Linear classifiers, with scikit-learn's scaling: C times a summed loss, plus a penalty."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_expit, log_softmax
from sklearn.base import ClassifierMixin
from typing_extensions import Self

from descant import _arrays, _classes, _inputs
from descant._arrays import Floats, Matrix
from descant._estimator import LinearEstimator
from descant._fitting import Penalties, Seed, Start

ClassWeight = dict[Any, float] | str | None


class _Classifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    class_weight: ClassWeight
    warm_start: bool
    classes_: NDArray[Any]

    def _objective(self) -> tuple[str, float | None]:
        """The loss's name and the l1 ratio, which is None if there is no penalty."""
        raise NotImplementedError

    def _fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None) -> list[int]:
        self._require("intercept_scaling", 1)
        self._require("dual", "auto", True, False)
        (loss, ratio), C = self._objective(), self._number("C", least=math.ulp(0))
        X, labels = _inputs.training_data(self, X, y)
        classes, numbers = _classes.numbered(labels)
        options = self._options(X.shape[0], sample_weight)
        options["loss"] = loss
        if self.class_weight is not None:
            given = options["weights"]
            factors = self._class_weights(classes.tolist(), numbers, given)
            options["weights"] = _classes.row_weights(factors, numbers, given)
        starts = self._starts(X.shape[0]) if self.warm_start and hasattr(self, "coef_") else []
        penalties = Penalties.elastic([0 if ratio is None else 1 / C], ratio or 0)
        fits = _classes.path(X, numbers, options, penalties, starts)
        epochs = self._review(fits)
        self.classes_ = classes
        self.coef_, self.intercept_ = fits.coefficients[0], fits.intercepts[0]
        self.dual_gap_ = C * float(fits.each("gap").sum())
        self._multipliers = [run["multipliers"] for run in fits.runs[0] if self.warm_start]
        return epochs

    def _class_weights(
        self, classes: list[Any], numbers: NDArray[np.intp], weights: Floats | None
    ) -> Floats:
        if not isinstance(self.class_weight, dict):
            self._require("class_weight", "balanced")
            return _classes.balanced(numbers, weights)
        given = {k: self.class_weight[c] for k, c in enumerate(classes) if c in self.class_weight}
        # A fold may lack a class, so an unknown label is an error only if some class also has no
        # weight, which suggests a misspelling.
        if len(given) < min(len(classes), len(self.class_weight)):
            raise ValueError(f"class_weight has {list(self.class_weight)}, but y has {classes}")
        return np.array([given.get(k, 1.0) for k in range(len(classes))], np.float64)

    def _starts(self, rows: int) -> list[Start]:
        """Warm starts from the last fit, with its multipliers if the number of rows is the same."""
        kept = getattr(self, "_multipliers", [])
        usable = [each if each is not None and len(each) == rows else None for each in kept]
        return [
            (_arrays.vector(x, "coef_"), float(c), usable[k] if k < len(usable) else None)
            for k, (x, c) in enumerate(zip(self.coef_, self.intercept_, strict=True))
        ]

    def decision_function(self, X: Matrix) -> Floats:
        """Each row's score for ``classes_[1]``, or for every class if there are more than two."""
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Matrix) -> NDArray[Any]:
        """The class of each row."""
        scores = self.decision_function(X)
        indices = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[indices])


class LogisticRegression(_Classifier):
    """Minimises ``C sum_j log(1 + exp(-y_j s_j)) + r |w|_1 + (1 - r) |w|^2 / 2``.

    Here ``s = Xw + c``. More than two classes are each fitted against the rest, in parallel.

    Parameters
    ----------
    penalty : "l1", "l2", "elasticnet" or None, optional
        The older way to set r, or no penalty.
    C : float, default=1.0
    l1_ratio : float, default=0.0
        r, from 0 to 1.
    class_weight : dict or "balanced", optional
        A factor on each row's loss, by its class.
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, relative to the objective.
    n_jobs : int, optional
        Threads. By default chosen by problem size, up to OMP_NUM_THREADS or the cores.
    random_state : int or RandomState, optional
        With one thread, a fit is reproducible from it. None acts as 0.
    warm_start : bool, default=False
    verbose : int, default=0
    intercept_scaling : 1
        The intercept is never penalised, so no other value has a meaning.
    solver, dual
        Choices of scikit-learn's algorithm that do not change the answer. They have no effect.

    Attributes
    ----------
    classes_, coef_, intercept_
    dual_gap_ : float
        A bound on the objective above minus its optimum, summed over the classes.
    n_iter_
        Epochs, rounded up.
    """

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: ClassWeight = None,
        max_iter: int | None = None,
        tol: float = 1e-4,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
        solver: str = "lbfgs",
        dual: bool = False,
    ) -> None:
        self.penalty = penalty
        self.C = C
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.solver = solver
        self.dual = dual

    def _objective(self) -> tuple[str, float | None]:
        self._require("penalty", "deprecated", "l1", "l2", "elasticnet", None)
        solvers = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")
        self._require("solver", *solvers)
        if self.penalty is None:
            return "logistic", None
        is_unset = self.l1_ratio is None and self.penalty != "elasticnet"
        ratio = 0.0 if is_unset else self._number("l1_ratio", most=1)
        named = {"l1": 1.0, "l2": 0.0}.get(self.penalty, ratio)
        if ratio not in (0, named):
            warnings.warn(f"penalty is {self.penalty!r}, so l1_ratio is ignored", stacklevel=4)
        return "logistic", named

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model."""
        self.n_iter_ = np.array(self._fit(X, y, sample_weight))
        return self

    def predict_log_proba(self, X: Matrix) -> Floats:
        """The logarithm of `predict_proba`."""
        scores = self.decision_function(X)
        columns = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
        return np.asarray(log_softmax(log_expit(columns), axis=1))

    def predict_proba(self, X: Matrix) -> Floats:
        """The probability of each class. One-vs-rest probabilities are normalised to sum to 1."""
        return np.asarray(np.exp(self.predict_log_proba(X)))


class LinearSVC(_Classifier):
    """Minimises ``C sum_j max(0, 1 - y_j s_j)^p`` plus ``|w|^2 / 2`` or ``|w|_1``.

    Here ``s = Xw + c``. More than two classes are each fitted against the rest, in parallel.

    Parameters
    ----------
    penalty : "l2" or "l1", default="l2"
    loss : "squared_hinge" or "hinge", default="squared_hinge"
        Whether p is 2 or 1.
    C : float, default=1.0
    class_weight : dict or "balanced", optional
        A factor on each row's loss, by its class.
    fit_intercept : bool, default=True
    max_iter : int, optional
        A limit on epochs. By default a fit runs until it converges or stalls.
    tol : float, default=1e-4
        The duality gap to reach, relative to the objective.
    n_jobs : int, optional
        Threads. By default chosen by problem size, up to OMP_NUM_THREADS or the cores.
    random_state : int or RandomState, optional
        With one thread, a fit is reproducible from it. None acts as 0.
    warm_start : bool, default=False
    verbose : int, default=0
    intercept_scaling : 1
        The intercept is never penalised, so no other value has a meaning.
    multi_class : "ovr"
    dual
        It has no effect: descant chooses the form.

    Attributes
    ----------
    classes_, coef_, intercept_
    dual_gap_ : float
        A bound on the objective above minus its optimum, summed over the classes.
    n_iter_
        Epochs, rounded up.
    """

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        C: float = 1.0,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: ClassWeight = None,
        max_iter: int | None = None,
        tol: float = 1e-4,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
        multi_class: str = "ovr",
        dual: bool | str = "auto",
    ) -> None:
        self.penalty = penalty
        self.loss = loss
        self.C = C
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.multi_class = multi_class
        self.dual = dual

    def _objective(self) -> tuple[str, float | None]:
        self._require("penalty", "l1", "l2")
        self._require("loss", "hinge", "squared_hinge")
        self._require("multi_class", "ovr")
        return self.loss.replace("_", "-"), float(self.penalty == "l1")

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model."""
        self.n_iter_ = max(self._fit(X, y, sample_weight))
        return self
