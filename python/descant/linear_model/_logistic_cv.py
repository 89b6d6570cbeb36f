"""Logistic regression, with its penalty chosen by cross-validation."""

import copy
import inspect
import math
from numbers import Integral
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config, linear_model
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing
from typing_extensions import Self

from descant import _fitting, _inputs
from descant._arrays import Floats, Matrix
from descant._drop_in import require
from descant._fitting import Fits
from descant.linear_model._logistic import (
    LogisticRegression,
    Task,
    check_parameters,
    gap_of,
    l1_ratio_of,
)

# With fewer entries in X than this, starting joblib's threads costs more than they save.
_MIN_PARALLEL_SIZE = 20_000
# With `refit`, folds are only scored, so they may stop at a gap of this times `tol` times the
# objective at 0.
_FOLD_TOL_FACTOR = 0.1


class LogisticRegressionCV(LogisticRegression, linear_model.LogisticRegressionCV):  # type: ignore[misc]
    """`sklearn.linear_model.LogisticRegressionCV`, solved by descant."""

    def fit(
        self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Fit the model, as scikit-learn defines it. `params` go to the splitter and the scorer."""
        return self._fit_either(X, y, sample_weight, **params)

    def _fit_by_descant(self, X: Matrix, y: Any, weights: Any, **more: Any) -> None:
        check_parameters(self, **more)
        task = Task.of(self, X, y, weights)
        known = self.class_weight if isinstance(self.class_weight, dict) else {}
        require(set(known) <= set(task.classes), "a class with a weight has no rows")
        for_splitter, for_scorer = {}, {"sample_weight": weights} if weights is not None else {}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", sample_weight=weights, **more)
            for_splitter, for_scorer = routed.splitter.split, routed.scorer.score
        splitter = check_cv(self.cv, task.labels, classifier=True)
        splits = list(splitter.split(task.X, task.labels, **for_splitter))
        is_count = isinstance(self.Cs, Integral)
        Cs = np.logspace(-4, 4, self.Cs) if is_count else np.asarray(self.Cs, np.float64)
        has_ratios = not (self.l1_ratios is None or isinstance(self.l1_ratios, str))
        listed = self.l1_ratios if has_ratios else [None]
        ratios = [l1_ratio_of(self.penalty, ratio) for ratio in listed]

        jobs = [(split, ratio) for split in splits for ratio in ratios]
        found = self._fit_folds(task, Cs, jobs)
        scores = [
            self._scores(task, fits, Cs, split[1], weights, for_scorer)
            for fits, (split, _) in zip(found, jobs, strict=True)
        ]
        shape = (len(splits), len(ratios), len(Cs))
        points = np.array([np.dstack([fits.coefficients, fits.intercepts]) for fits in found])
        points = points.reshape(*shape, *points.shape[2:])
        self._choose(task, Cs, np.array(ratios), points, np.reshape(scores, shape))
        self.classes_, self.Cs_, self.l1_ratios_ = task.classes, Cs, np.asarray(listed)
        self.coefs_paths_: Any = points if self.fit_intercept else points[..., :-1]
        self.scores_: Any = np.reshape(scores, shape)
        self.n_iter_ = np.reshape([fits.rounds()[:, 0] for fits in found], shape)
        if getattr(self, "use_legacy_attributes", True):
            self._arrange_by_class(has_ratios)

    def _fit_folds(self, task: Task, Cs: Floats, jobs: list[Any]) -> list[Fits]:
        rows, given = np.arange(len(task.labels)), task.options["weights"]
        is_large = task.X.size >= _MIN_PARALLEL_SIZE
        threads = (task.options["threads"] or cpu_count()) if is_large else 1
        at_once = min(threads, len(jobs))

        def fit_fold(split: Any, ratio: float) -> Fits:
            counts = np.bincount(rows[split[0]], minlength=len(rows))
            weights = counts * (1.0 if given is None else given)
            options: dict[str, Any] = {"weights": weights, "threads": threads // at_once}
            if self.refit:
                null_objective = weights.sum() * math.log(len(task.classes))
                absolute_tol = _FOLD_TOL_FACTOR * self.tol * null_objective
                options.update(coefficient_tol=None, absolute_tol=absolute_tol)
            return task.path(Cs, ratio, **options)

        found = Parallel(at_once, require="sharedmem")(delayed(fit_fold)(*job) for job in jobs)
        for fits in found:
            fits.warn_of_shortfalls()
        return list(found)

    def _scores(
        self,
        task: Task,
        fits: Fits,
        Cs: Floats,
        held_out: NDArray[Any],
        weights: ArrayLike | None,
        metadata: dict[str, Any],
    ) -> Any:
        """One fold's held-out score for each C: accuracy, unless `scoring` is set."""
        X, rows = task.X[held_out], len(task.labels)
        if self.scoring is None or self.scoring == "warn":
            scores = X @ fits.coefficients.reshape(-1, X.shape[1]).T
            scores = scores.reshape(-1, *fits.intercepts.shape) + fits.intercepts
            predicted = scores.argmax(axis=2) if len(task.classes) > 2 else scores[..., 0] > 0
            row_weights = _inputs.weights_of(weights, rows)
            is_right = predicted == task.numbers[held_out, None]
            held_out_weights = None if row_weights is None else row_weights[held_out]
            return np.average(is_right, axis=0, weights=held_out_weights)
        scorer, model = _with_labels(get_scorer(self.scoring), task.classes), LogisticRegression()
        metadata = {
            key: np.asarray(value)[held_out] if np.shape(value)[:1] == (rows,) else value
            for key, value in metadata.items()
        }
        model.classes_, found = task.classes, []
        for model.C, model.coef_, model.intercept_ in zip(Cs, *fits[:2], strict=True):
            found.append(scorer(model, X, task.labels[held_out], **metadata))
        return found

    def _choose(
        self, task: Task, Cs: Floats, ratios: Floats, points: Floats, scores: Floats
    ) -> None:
        """Selects C and the l1 ratio, then refits or averages the folds' coefficients.

        `points` and `scores` are indexed by fold, ratio and C. A tie goes to the first C.
        """
        by_C = scores.transpose(0, 2, 1)
        if self.refit:
            C, ratio = np.unravel_index(by_C.sum(axis=0).argmax(), by_C.shape[1:])
            fold_mean = points[:, ratio, C].mean(axis=0)
            starts = _fitting.starts_of(fold_mean[:, :-1], fold_mean[:, -1])
            fits = task.path(Cs[[C]], float(ratios[ratio]), starts)
            fits.warn_of_shortfalls()
            self.coef_, self.intercept_ = fits.coefficients[0], fits.intercepts[0]
            self.algorithms_ = fits.algorithms()
            self.dual_gap_ = gap_of(fits, float(Cs[C]))
        else:
            C, ratio = np.unravel_index(by_C.reshape(len(by_C), -1).argmax(axis=1), by_C.shape[1:])
            mean = points[np.arange(len(points)), ratio, C].mean(axis=0)
            self.coef_, self.intercept_ = mean[:, :-1], mean[:, -1]
        self.C_: Any = float(np.mean(Cs[C]))
        self.l1_ratio_: Any = float(np.mean(ratios[ratio]))

    def _arrange_by_class(self, has_ratios: bool) -> None:
        """Gives the attributes their legacy layout: by class, fold, C and any l1 ratio."""

        def legacy(array: NDArray[Any]) -> NDArray[Any]:
            return array.swapaxes(1, 2) if has_ratios else array[:, 0]

        outputs = self.classes_[-len(self.coef_) :]
        paths, scores = legacy(self.coefs_paths_), legacy(self.scores_)
        self.coefs_paths_ = {label: paths[..., k, :] for k, label in enumerate(outputs)}
        self.scores_ = {label: scores.copy() for label in outputs}
        self.n_iter_, self.C_ = legacy(self.n_iter_)[None], np.full(len(outputs), self.C_)
        is_unset = self.refit and not has_ratios
        self.l1_ratio_ = np.full(len(outputs), None if is_unset else self.l1_ratio_)


def _with_labels(scorer: Any, classes: NDArray[Any]) -> Any:
    """The scorer with `labels=classes` if its metric takes that, since a fold may lack a class."""
    metric = getattr(scorer, "_score_func", None)
    takes = inspect.signature(metric).parameters if metric else {}
    if "labels" not in takes:
        return scorer
    positive = {"pos_label": classes[1]} if len(classes) == 2 and "pos_label" in takes else {}
    scorer = copy.copy(scorer)
    scorer._kwargs = {"labels": classes, **positive, **scorer._kwargs}
    return scorer
