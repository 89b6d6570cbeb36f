"""Time problems of kinds on which a wrong method, or a cost that outgrows the problem, would show.

Each stands beside a comparison: scikit-learn, or a smaller or equivalent problem whose time is
multiplied by the ratio of the sizes.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
import sklearn
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.text import TfidfVectorizer
from threadpoolctl import threadpool_limits

import cases
import descant
import sweep_cases
from binding import fitter
from binding_cases import Case
from model_cases import shipped
from sweep import timed

Fit = Callable[[], object]
# The fit, its comparison, and the factor on the comparison's time.
Pair = tuple[Fit, Fit, float]


def solve(X: Any, y: Any, **options: Any) -> Fit:
    def fit() -> None:
        if (status := descant.solve(X, y, intercept=True, **options).status) != "converged":
            warnings.warn(status, ConvergenceWarning, stacklevel=1)

    return fit


def against_scikit_learn(estimator: str, X: Any, y: Any, **parameters: Any) -> Pair:
    case = Case(estimator, parameters, "")
    return fitter(descant, case, X, y), fitter(sklearn, case, X, y), 1


def text_svc(package: str, item: str, text: str, target: str, least_count: int) -> Pair:
    frame = sweep_cases.table(package, item)
    frame = sweep_cases.rows_for(frame, target, np.random.default_rng(0))
    X = TfidfVectorizer(min_df=least_count).fit_transform(frame[text].fillna(""))
    return against_scikit_learn("LinearSVC", X, frame[target].to_numpy(str), C=10)


def clusters(rows: int, columns: int, classes: int) -> tuple[Any, Any]:
    random = np.random.default_rng(0)
    y = random.permutation(rows) % classes
    return random.normal(size=(classes, columns))[y] + random.normal(size=(rows, columns)), y


def grouped_classes(classes: int) -> Pair:
    many, few = (
        solve(*clusters(3000, 10, count), loss="multinomial", group_l2=10)
        for count in (classes, 30)
    )
    return many, few, classes / 30


def counts_with_l1() -> Pair:
    X, y = shipped("news20.svm.gz")
    return solve(X, y, loss="multinomial", l1=10), solve(X, y, loss="multinomial", l2=10), 1


def bounded_classes() -> Pair:
    X, y = load_wine(return_X_y=True)
    bounded = solve(X, y, loss="multinomial", l2=0.001, lower=0)
    return bounded, solve(X, y, loss="multinomial", l2=1), 1


def many_quantiles() -> Pair:
    random = np.random.default_rng(0)
    X = random.normal(size=(500, 30))
    Y = X @ random.normal(size=(30, 100)) + random.normal(size=(500, 100))
    return solve(X, Y, loss="quantile", l1=5), solve(X, Y[:, 0], loss="quantile", l1=5), 100


def groups_of_one() -> Pair:
    frame = sweep_cases.table("openintro", "ames")
    assert frame is not None
    X, y = sweep_cases.encoded(frame.drop(columns="price"), False), frame["price"].to_numpy(float)
    grouped = solve(X, y, loss="absolute", group_size=1, group_l2=1)
    return grouped, solve(X, y, loss="absolute", l1=1), 1


def sparse_quantile() -> Pair:
    def of_size(rows: int, columns: int) -> Fit:
        random = np.random.default_rng(0)
        places = np.repeat(np.arange(rows), 20), random.integers(columns, size=20 * rows)
        X = sp.csr_matrix((random.normal(size=20 * rows), places), (rows, columns))
        truth = random.normal(size=columns) * (random.random(columns) < 0.1)
        return solve(X, X @ truth + random.normal(size=rows), loss="quantile", l1=1)

    return of_size(15_000, 6000), of_size(1500, 600), 10


def crossed_median() -> Pair:
    def of_size(rows: int, levels: int) -> Fit:
        random = np.random.default_rng(0)
        codes = random.integers(levels, size=(rows, 2)) + [0, levels]
        X = sp.csr_matrix((np.ones(2 * rows), codes.ravel(), np.arange(0, 2 * rows + 1, 2)))
        y = X @ random.normal(size=X.shape[1]) + random.normal(size=rows)
        return solve(X, y, loss="quantile", l1=0.1)

    return of_size(100_000, 5000), of_size(10_000, 500), 10


PAIRS: dict[str, Callable[[], Pair]] = {
    "LinearSVC, titles": partial(text_svc, "modeldata", "tate_text", "title", "artist", 2),
    "LinearSVC, tweets": partial(text_svc, "dslabs", "trump_tweets", "text", "source", 5),
    "1000 classes": lambda: against_scikit_learn("LogisticRegression", *clusters(10_000, 30, 1000)),
    "100 classes in groups": partial(grouped_classes, 100),
    "300 classes in groups": partial(grouped_classes, 300),
    "classes of counts, l1": counts_with_l1,
    "bounded classes, unscaled": bounded_classes,
    "100 quantiles": many_quantiles,
    "groups of one, unscaled": groups_of_one,
    "sparse quantile": sparse_quantile,
    "median of crossed categories": crossed_median,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the problems' names")
    parser.add_argument("--limit", type=float, default=30, help="the most seconds for one fit")
    options = parser.parse_args()
    threadpool_limits(1)
    cases.print_head("problem", "seconds", "the comparison's", "times as long")
    for name, pair in PAIRS.items():
        if re.search(options.only, name):
            fit, comparison, factor = pair()
            own, other = timed(fit, options.limit), timed(comparison, options.limit)
            seconds = f"{own.seconds:.3f}{'' if own.has_converged else ', not converged'}"
            allowed = factor * other.seconds
            cases.print_row(name, seconds, f"{allowed:.3f}", f"{own.seconds / allowed:.1f}")


if __name__ == "__main__":
    main()
