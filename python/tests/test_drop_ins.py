"""`descant.linear_model` and `descant.svm`, against scikit-learn's own answers and checks."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
import sklearn.linear_model
import sklearn.svm
from installed import spelled
from numpy.testing import assert_allclose
from sklearn.datasets import make_classification
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import has_fit_parameter

import descant
import descant.linear_model
import descant.svm
from descant._drop_in import DropIn
from descant._versions import scikit_learn

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
NAMES = [n for m in (descant.linear_model, descant.svm) for n in m.__all__ if n[0].isupper()]
NEWTON = {"solver": "newton-cholesky"}
# In scikit-learn 1.6, a warm-started multinomial "newton-cholesky" misses the optimum.
NEWTON_CG = {"solver": "newton-cg"}


def kind(package, name):
    """The estimator class `name` of `package`, which is descant or sklearn."""
    return getattr(package.svm if "SV" in name else package.linear_model, name)


@pytest.fixture
def by_descant(monkeypatch):
    """Fails a test in which a fit is handed on to scikit-learn."""
    monkeypatch.setattr(DropIn, "_fit_by_scikit_learn", lambda *_, **__: pytest.fail("handed on"))


def problem(target, rows=120, columns=9):
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.7) + 0.0
    X[:, 0] += 3
    scores = X[:, :6] @ random.normal(size=(6, 3)) / 3
    noisy = scores - scores.mean(axis=0) + random.normal(size=scores.shape) / 2
    targets = {
        "number": noisy[:, 0] + 2,
        "numbers": noisy + [2, 0, -1],
        "amount": np.exp(noisy[:, 0] / 2),
        "class": np.where(noisy[:, 0] > 0.3, "yes", "no"),
        "classes": noisy.argmax(axis=1) * 10,
    }
    return X, targets[target], random.integers(0, 4, rows).astype(float)


@pytest.mark.parametrize("name", NAMES)
def test_scikit_learns_checks_pass(name):
    model = kind(descant, name)()
    cheaper = {"alphas": 3, "Cs": 2, "cv": 3, "tol": 1e-12}
    known = cheaper.keys() & model.get_params().keys()
    model.set_params(**spelled({key: cheaper[key] for key in known}))
    check_estimator(model, on_skip=None)


CASES = [
    ("Lasso", {"alpha": 0.02}, "numbers"),
    ("Lasso", {"alpha": 0.02, "positive": True, "fit_intercept": False}, "number"),
    ("ElasticNet", {"alpha": 0.05, "l1_ratio": 0.3}, "number"),
    ("MultiTaskLasso", {"alpha": 0.05}, "numbers"),
    ("MultiTaskElasticNet", {"alpha": 0.1}, "numbers"),
    ("LassoCV", {"alphas": 8}, "number"),
    ("ElasticNetCV", {"alphas": 6, "l1_ratio": [0.2, 0.9]}, "number"),
    ("MultiTaskLassoCV", {"alphas": 6}, "numbers"),
    ("MultiTaskElasticNetCV", {"alphas": [0.3, 0.05, 1.0]}, "numbers"),
    ("Ridge", {"alpha": np.array([1.0, 30.0, 1.0])}, "numbers"),
    ("Ridge", {"alpha": 5.0, "fit_intercept": False}, "number"),
    ("LogisticRegression", NEWTON | {"class_weight": "balanced"}, "classes"),
    ("LogisticRegression", NEWTON | {"C": np.inf, "class_weight": {"yes": 2}}, "class"),
    ("LogisticRegression", {"solver": "saga", "l1_ratio": 0.5, "C": 0.2}, "classes"),
    ("LogisticRegression", {"solver": "liblinear", "intercept_scaling": 0.3}, "class"),
    ("LogisticRegressionCV", NEWTON_CG | {"Cs": [0.01, 0.1], "scoring": "neg_log_loss"}, "classes"),
    ("LogisticRegressionCV", NEWTON | {"Cs": [0.001, 1.0], "refit": False}, "class"),
    ("PoissonRegressor", NEWTON | {"alpha": 0.1}, "amount"),
    ("GammaRegressor", NEWTON | {"alpha": 0.0}, "amount"),
    ("TweedieRegressor", NEWTON | {"power": 1.3}, "amount"),
    ("TweedieRegressor", NEWTON, "number"),
    ("QuantileRegressor", {"alpha": 0.01, "quantile": 0.7}, "number"),
    ("LinearSVC", {"class_weight": {0: 3.0}, "intercept_scaling": 0.5}, "classes"),
    ("LinearSVC", {"loss": "hinge", "C": 0.1}, "class"),
    ("LinearSVC", {"penalty": "l1", "C": 0.1, "intercept_scaling": 4}, "class"),
    ("LinearSVR", {"epsilon": 0.2, "C": 0.1}, "number"),
    ("LinearSVR", {"epsilon": 0.2, "loss": "squared_epsilon_insensitive", "dual": True}, "number"),
]


@pytest.mark.parametrize("is_plain", [True, False])
@pytest.mark.parametrize(("name", "parameters", "target"), CASES)
def test_the_defaults_give_scikit_learns_optimum(by_descant, name, parameters, target, is_plain):
    X, y, weights = problem(target)
    X, weights = (X, None) if is_plain else (sp.csr_matrix(X), weights)
    tight = {} if name == "QuantileRegressor" else {"tol": 1e-10, "max_iter": 10**6}
    dense = X if is_plain else X.toarray()
    theirs = kind(sklearn, name)(**spelled(parameters), **tight)
    if not (is_plain or has_fit_parameter(theirs, "sample_weight")):
        pytest.skip("this version of scikit-learn takes no weights there")
    weighted = {} if is_plain else {"sample_weight": weights}
    theirs.fit(dense, y, **weighted)
    ours = kind(descant, name)(**spelled(parameters)).fit(X, y, **weighted)
    ours = pickle.loads(pickle.dumps(ours))
    for key, value in vars(theirs).items():
        own = getattr(ours, key)
        if key in ("coef_", "intercept_", "alpha_", "alphas_", "C_", "mse_path_"):
            assert np.shape(own) == np.shape(value), key
            assert_allclose(own, value, atol=1e-3, rtol=1e-2 * (key == "mse_path_"), err_msg=key)
        elif key in ("scores_", "coefs_paths_"):
            assert {k: v.shape for k, v in own.items()} == {k: v.shape for k, v in value.items()}
    assert ours.score(X, y) == pytest.approx(theirs.score(dense, y), abs=1e-2)


@pytest.mark.parametrize("target", ["number", "numbers"])
def test_a_path_is_scikit_learns(target):
    X, y, _ = problem(target)
    count = {"alphas" if scikit_learn() >= (1, 9) else "n_alphas": 7}
    ours = descant.linear_model.enet_path(X, y, **count, l1_ratio=0.8)
    theirs = sklearn.linear_model.enet_path(X, y, **count, l1_ratio=0.8, tol=1e-12)
    assert_allclose(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1], atol=1e-3)


@pytest.mark.parametrize("arrange", [np.ascontiguousarray, np.asfortranarray, np.float32])
@pytest.mark.parametrize("shape", [(6000, 20), (200, 600)])
@pytest.mark.parametrize(
    ("name", "parameters", "target"),
    [
        ("Lasso", {"alpha": 0.05}, "numbers"),
        ("MultiTaskLassoCV", {"alphas": [0.3, 0.1], "cv": 2}, "numbers"),
        ("Ridge", {"alpha": 30.0}, "numbers"),
        ("LogisticRegression", {"C": 0.1, "solver": "newton-cg"}, "classes"),
        ("PoissonRegressor", NEWTON, "amount"),
        ("LinearSVC", {"C": 0.01}, "class"),
    ],
)
def test_tall_and_wide_arrays_give_the_same(by_descant, name, parameters, target, shape, arrange):
    X, y, _ = problem(target, *shape)
    ours = kind(descant, name)(**parameters).fit(arrange(X), y)
    theirs = kind(sklearn, name)(**parameters, tol=1e-9).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=3e-3)
    assert ours.coef_.dtype == (np.float64 if "SV" in name else arrange(X).dtype)


@pytest.mark.parametrize("package", [descant, descant.linear_model])
def test_collinear_columns_get_their_best_coefficients_by_default(by_descant, package):
    X, y = make_classification(50_000, 20, random_state=2)
    best = sklearn.linear_model.LogisticRegression(**NEWTON, tol=1e-12).fit(X, y)
    assert_allclose(package.LogisticRegression().fit(X, y).coef_, best.coef_, atol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        descant.LogisticRegression(),
        descant.LinearSVC(),
        descant.linear_model.LogisticRegression(),
        descant.svm.LinearSVC(),
    ],
)
@pytest.mark.parametrize("classes", [2, 3, 4])
def test_a_class_without_weight_is_never_predicted(by_descant, model, classes):
    y = np.arange(24) % classes
    X = np.eye(classes)[y] * 3
    assert (model.fit(X, y, sample_weight=(y != 1) * 1.0).predict(X)[y != 1] == y[y != 1]).all()
    assert 1 not in model.predict(X)
    assert BaggingClassifier(model, 30, max_samples=4, random_state=0).fit(X, y).score(X, y) > 0.7


@pytest.mark.parametrize("package", [descant, descant.linear_model])
def test_groups_are_routed_to_the_splitter(by_descant, package):
    (X, y, _), groups = problem("number"), np.arange(120) // 10
    parameters = spelled({"alphas": 5, "tol": 1e-10})
    with sklearn.config_context(enable_metadata_routing=True):
        ours, theirs = (
            own.LassoCV(cv=GroupKFold(3), **parameters).fit(X, y, groups=groups)
            for own in (package, sklearn.linear_model)
        )
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)


@pytest.mark.parametrize("package", [descant, descant.linear_model])
def test_scikit_learns_lenient_cases_fit(by_descant, package):
    X, y = np.array([[-2.0], [-1.0], [1.0], [3.0]]), np.array([0, 0, 1, 1])
    assert package.LogisticRegression(C=np.inf).fit(X, y).predict_proba(X)[2, 1] > 0.999
    with pytest.warns(UserWarning, match="l1_ratio"):
        both = package.LogisticRegression("l2", l1_ratio=0.5).fit(X, y)
    assert_allclose(both.coef_, package.LogisticRegression().fit(X, y).coef_)
    assert package.Lasso(0.1).fit(X, y, check_input=False).coef_ > 0


def test_errors_and_warnings_are_of_scikit_learns_kinds():
    X, y, _ = problem("classes")
    with pytest.warns(ConvergenceWarning):
        assert descant.linear_model.LogisticRegression(max_iter=1).fit(X, y).n_iter_ == [1]
    with pytest.raises(ValueError, match="lbfgs"):
        descant.linear_model.LogisticRegression(**spelled({"l1_ratio": 1, "C": 1.0})).fit(X, y)
    with pytest.raises(ValueError, match="contains NaN"):
        descant.svm.LinearSVC().fit(X * np.nan, y)


def test_what_descant_cannot_state_is_left_to_scikit_learn():
    X, y, _ = problem("amount")
    ours, theirs = (kind(own, "TweedieRegressor")(power=3).fit(X, y) for own in (descant, sklearn))
    assert_allclose(ours.coef_, theirs.coef_)
    assert not hasattr(ours, "dual_gap_")


@pytest.mark.parametrize("form", ["columns", "structured"])
def test_cox_has_its_closed_form(form):
    # The partial likelihood is u/(2u + 1) · 1/(u + 1) for u = exp(w), which is largest at 2u² = 1.
    X, times, events = np.array([[1.0], [0.0], [1.0]]), [1.0, 2.0, 3.0], [True, True, False]
    y = (
        np.column_stack([times, events])
        if form == "columns"
        else np.rec.fromarrays([events, times])
    )
    model = descant.linear_model.CoxRegressor(alpha=0).fit(X, y)
    assert_allclose(model.coef_, [-np.log(2) / 2], atol=1e-3)
    assert model.score(X, y) == pytest.approx(0.5)


def test_names_that_descant_lacks_are_scikit_learns():
    from descant.linear_model import LinearRegression
    from descant.svm import SVC

    assert LinearRegression is sklearn.linear_model.LinearRegression and SVC is sklearn.svm.SVC
    with pytest.raises(ImportError):
        from descant.svm import Lasso  # noqa: F401
