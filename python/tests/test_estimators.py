"""The estimators, against scikit-learn's own checks and its own answers."""

import pickle

import numpy as np
import pytest
from installed import spelled
from numpy.testing import assert_allclose
from sklearn import linear_model, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils.estimator_checks import check_estimator

import descant

REGRESSORS = [descant.Lasso, descant.ElasticNet, descant.LassoCV, descant.GroupLasso]
CLASSIFIERS = [descant.LogisticRegression, descant.LinearSVC]
TIGHT = {"tol": 1e-12, "max_iter": 10**6}


def assert_same_fit(ours, theirs, tolerance=1e-5):
    assert_allclose(ours.coef_, theirs.coef_, atol=tolerance * abs(theirs.coef_).max())
    assert_allclose(ours.intercept_, theirs.intercept_, rtol=10 * tolerance, atol=tolerance)


@pytest.mark.parametrize("kind", REGRESSORS + CLASSIFIERS)
def test_scikit_learns_checks_pass(kind):
    exempt = {
        f"check_sample_weight_equivalence_on_{data}_data": "as for scikit-learn's own"
        for data in ("dense", "sparse")
        if kind in CLASSIFIERS
    }
    check_estimator(kind(tol=1e-12), expected_failed_checks=exempt, on_skip=None)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Lasso", {"alpha": 2.0}),
        ("Lasso", {"alpha": 0.5, "positive": True}),
        ("Lasso", {"alpha": 5.0, "fit_intercept": False}),
        ("ElasticNet", {"alpha": 3.0, "l1_ratio": 0.3}),
        ("LassoCV", {"alphas": 20, "cv": 4}),
        ("LassoCV", {"alphas": [0.1, 30.0, 3.0], "cv": TimeSeriesSplit(3)}),
    ],
)
def test_regressors_agree_with_scikit_learn(diabetes, name, options, is_weighted):
    weights = np.arange(442) % 4 if is_weighted else None
    ours, theirs = (
        getattr(module, name)(**own, **TIGHT).fit(*diabetes, sample_weight=weights)
        for module, own in ((descant, options), (linear_model, spelled(options)))
    )
    assert_same_fit(ours, theirs)
    if name == "LassoCV":
        assert_allclose(ours.alphas_, theirs.alphas_)
        assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)
        assert ours.alpha_ == pytest.approx(theirs.alpha_)


@pytest.mark.parametrize(
    "options",
    [
        {"C": 0.5, "solver": "newton-cholesky"},
        {"C": 2.0, "solver": "newton-cholesky", "class_weight": "balanced"},
        {"C": np.inf, "solver": "newton-cholesky", "class_weight": {1: 3.0}},
        {"C": 0.3, "l1_ratio": 1, "solver": "liblinear", "fit_intercept": False, "tol": 1e-9},
        {"C": 0.3, "l1_ratio": 0.5, "solver": "saga"},
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_logistic_regression_agrees_with_scikit_learn(heart, options):
    ours = descant.LogisticRegression(**(options | TIGHT)).fit(*heart)
    theirs = linear_model.LogisticRegression(**(TIGHT | spelled(options))).fit(*heart)
    assert_same_fit(ours, theirs)
    assert_allclose(ours.predict_proba(heart[0]), theirs.predict_proba(heart[0]), atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"loss": "hinge"}, {"penalty": "l1", "C": 0.1}])
def test_the_svm_agrees_with_scikit_learn(heart, options):
    options = options | {"fit_intercept": False, "max_iter": 10**6}
    ours = descant.LinearSVC(**options, tol=1e-12).fit(*heart)
    assert_same_fit(ours, svm.LinearSVC(**options, tol=1e-9, dual="auto").fit(*heart))


def test_the_svms_intercept_is_not_penalised(heart):
    ours = descant.LinearSVC(loss="hinge", C=0.1, **TIGHT).fit(*heart)
    assert_same_fit(ours, svm.SVC(kernel="linear", C=0.1, tol=1e-10).fit(*heart), 1e-4)


def test_classes_are_fitted_against_the_rest(iris):
    X, y = iris[0], np.array(["c", "a", "b"])[np.unique(iris[1], return_inverse=True)[1]]
    ours = descant.LogisticRegression(**TIGHT).fit(X, y)
    each = linear_model.LogisticRegression(solver="newton-cholesky", **TIGHT)
    theirs = OneVsRestClassifier(each).fit(X, y)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert list(ours.predict(X)) == list(theirs.predict(X))


@pytest.mark.parametrize("groups", [["a", "b", "a"], [[1], [2, 0]]])
def test_the_group_lasso_shrinks_each_group_by_its_norm(groups):
    model = descant.GroupLasso(groups, 1 / 3, fit_intercept=False, **TIGHT)
    assert_allclose(model.fit(np.eye(3), [3, 0.5, -4]).coef_, [2.4, 0, -3.2], atol=1e-6)


@pytest.mark.parametrize("model", [descant.Lasso(0.01), descant.LinearSVC(loss="hinge")])
def test_a_warm_start_saves_the_work(heart, model):
    cold = model.set_params(warm_start=True, tol=1e-8).fit(*heart).n_iter_
    assert pickle.loads(pickle.dumps(model)).set_params(tol=1e-7).fit(*heart).n_iter_ == 1 < cold


def test_stopping_short_warns(diabetes):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert descant.Lasso(0.01, max_iter=1).fit(*diabetes).dual_gap_ > 1


@pytest.mark.parametrize(
    "model",
    [
        descant.Lasso(-1),
        descant.Lasso(precompute=np.eye(13)),
        descant.ElasticNet(l1_ratio=2),
        descant.GroupLasso([[0, 1], [1, 2]]),
        descant.LogisticRegression(intercept_scaling=10),
        descant.LogisticRegression(class_weight={7: 2}),
        descant.LinearSVC(multi_class="crammer_singer"),
        descant.LinearSVC(C=0),
    ],
)
def test_a_parameter_that_cannot_be_honoured_is_an_error(heart, model):
    with pytest.raises(ValueError, match="must|but"):
        model.fit(*heart)


def test_a_grid_search_in_several_processes_agrees_with_scikit_learn(diabetes):
    ours, theirs = (
        GridSearchCV(module.Lasso(**TIGHT), {"alpha": [0.1, 10, 100]}, n_jobs=2).fit(*diabetes)
        for module in (descant, linear_model)
    )
    assert_allclose(ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"])


def test_a_pickle_of_a_later_format_is_refused(monkeypatch):
    monkeypatch.setattr("descant._pickling.PICKLE_VERSION", 2)
    later = pickle.dumps(descant.Lasso())
    monkeypatch.undo()
    with pytest.raises(ValueError, match="format version 2"):
        pickle.loads(later)
