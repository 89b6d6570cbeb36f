"""Generated data of each shape, and the estimators that are timed on it."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import program

Array = NDArray[np.float64]


class Data(NamedTuple):
    X: Any
    #: Of variance about 1, a column for each of 20 targets, and without noise.
    scores: Array
    noise: Array


def correlated(rows: int, columns: int) -> Array:
    """In C order. Neighbouring columns have a correlation of 0.5."""
    cells = np.random.default_rng(0).standard_normal((rows, columns + 1))
    return np.asarray((cells[:, 1:] + cells[:, :-1]) / np.sqrt(2))


def text(rows: int, columns: int, words: int) -> Any:
    """CSR counts of words whose frequencies follow Zipf's law."""
    drawn = (columns ** np.random.default_rng(0).random(rows * words)).astype(np.int32)
    places = np.repeat(np.arange(rows, dtype=np.int32), words), drawn
    return sp.csr_matrix((np.ones(len(drawn)), places), (rows, columns)).log1p()


def diabetes() -> Array:
    X = np.loadtxt(program.DATA / "diabetes.tsv", skiprows=1)[:, :-1]
    return np.asarray((X - X.mean(axis=0)) / X.std(axis=0))


SHAPES: dict[str, Callable[[], Any]] = {
    "tall": lambda: correlated(100_000, 100),
    "wide": lambda: correlated(400, 5000),
    "sparse": lambda: text(10_000, 20_000, 60),
    "many-target": lambda: correlated(10_000, 200),
    "small": diabetes,
}


@cache
def data(shape: str) -> Data:
    X, random = SHAPES[shape](), np.random.default_rng(1)
    truth, used = np.zeros((X.shape[1], 20)), min(X.shape[1], 20)
    truth[random.choice(min(X.shape[1], 200), used, replace=False)] = random.normal(size=(used, 20))
    scores = X @ truth
    return Data(X, (scores - scores.mean(0)) / scores.std(0), random.normal(size=scores.shape))


def targets(kind: str, shape: str) -> NDArray[Any]:
    (_, scores, noise), random = data(shape), np.random.default_rng(2)
    noisy, means = scores + 0.5 * noise, np.exp(0.5 * scores[:, 0])
    makers: dict[str, Callable[[], NDArray[Any]]] = {
        "number": lambda: noisy[:, 0].copy(),
        "numbers": lambda: noisy if shape == "many-target" else noisy[:, :3].copy(),
        "class": lambda: (noisy[:, 0] > 0) * 1,
        "classes": lambda: noisy[:, : 10 if shape == "many-target" else 4].argmax(axis=1),
        "count": lambda: random.poisson(means) * 1.0,
        "amount": lambda: random.gamma(4, means / 4),
    }
    return makers[kind]()


class Case(NamedTuple):
    estimator: str
    #: Only what states the problem. The solvers' settings are both sides' defaults.
    parameters: dict[str, Any]
    target: str


# The default alpha of 1 would leave every coefficient at 0.
CASES = [
    Case("Lasso", {"alpha": 0.01}, "number"),
    Case("Lasso", {"alpha": 0.01}, "numbers"),
    Case("ElasticNet", {"alpha": 0.02}, "number"),
    Case("LassoCV", {}, "number"),
    Case("ElasticNetCV", {}, "number"),
    Case("MultiTaskLasso", {"alpha": 0.03}, "numbers"),
    Case("MultiTaskElasticNet", {"alpha": 0.06}, "numbers"),
    Case("MultiTaskLassoCV", {"alphas": 20, "eps": 0.03}, "numbers"),
    Case("MultiTaskElasticNetCV", {"alphas": 20, "eps": 0.03}, "numbers"),
    Case("lasso_path", {}, "number"),
    Case("enet_path", {}, "number"),
    Case("Ridge", {}, "number"),
    Case("Ridge", {}, "numbers"),
    Case("LogisticRegression", {}, "class"),
    Case("LogisticRegression", {}, "classes"),
    Case("LogisticRegressionCV", {}, "class"),
    Case("PoissonRegressor", {"alpha": 0.01}, "count"),
    Case("GammaRegressor", {"alpha": 0.01}, "amount"),
    Case("TweedieRegressor", {"alpha": 0.01, "power": 1.5}, "count"),
    Case("QuantileRegressor", {"alpha": 0.02}, "number"),
    Case("LinearSVC", {}, "class"),
    Case("LinearSVC", {}, "classes"),
    Case("LinearSVR", {}, "number"),
]


def all_cases() -> Iterator[tuple[str, str, Case]]:
    """Each with its name and its shape."""
    for shape in SHAPES:
        for case in CASES:
            if shape != "many-target" or case.target in ("numbers", "classes"):
                yield f"{shape} {case.estimator} {case.target}", shape, case
