"""A program written against version 0.1.0. Add to it, but do not adapt it to a change."""

import inspect
import math
from importlib.metadata import version

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

import descant

SHARED = dict(fit_intercept=True, max_iter=None, tol=1e-4, n_jobs=None, random_state=None)
REGRESSOR = SHARED | dict(positive=False)
UNUSED = dict(precompute=False, copy_X=True, selection="cyclic")
CLASSIFIER = SHARED | dict(
    C=1.0, intercept_scaling=1, class_weight=None, warm_start=False, verbose=0
)
CV = dict(alphas=100, n_alphas=None, eps=1e-3, cv=None, verbose=False, precompute="auto")

# The parameters that may be given by position, then the others, with their defaults.
PARAMETERS = {
    "Lasso": (dict(alpha=1.0), REGRESSOR | UNUSED | dict(warm_start=False)),
    "ElasticNet": (dict(alpha=1.0), REGRESSOR | UNUSED | dict(l1_ratio=0.5, warm_start=False)),
    "GroupLasso": (dict(groups=1, alpha=1.0), REGRESSOR | dict(warm_start=False)),
    "LassoCV": ({}, REGRESSOR | UNUSED | CV),
    "LogisticRegression": (
        dict(penalty="deprecated"),
        CLASSIFIER | dict(l1_ratio=0.0, solver="lbfgs", dual=False),
    ),
    "LinearSVC": (
        dict(penalty="l2", loss="squared_hinge"),
        CLASSIFIER | dict(multi_class="ovr", dual="auto"),
    ),
}

# With orthonormal columns, or one column of ones, each coefficient has a closed form.
EYE, ONES = np.eye(3), np.ones((3, 1))
TARGETS, NUMBERS, LABELS = [3.0, -4.0, 0.5], [0.0, 1.0, 8.0], [1, 1, -1]
EXACT = dict(fit_intercept=False, tol=1e-12, max_iter=10_000, n_jobs=1, random_state=7)


def assert_near(found, expected):
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, atol=1e-4)


def test_the_names_are_exported():
    others = "Options Progress SharedSolver Snapshot Solution __version__ load_svmlight_file solve"
    assert {*PARAMETERS, *others.split()} <= set(descant.__all__) & set(vars(descant))
    assert descant.__version__ == version("descant")


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_keep_their_places_and_defaults(name):
    estimator, (positional, named) = getattr(descant, name), PARAMETERS[name]
    assert list(inspect.signature(estimator).parameters)[: len(positional)] == list(positional)
    for made in (estimator(), estimator(*positional.values(), **named)):
        assert (positional | named).items() <= made.get_params().items()


@pytest.mark.parametrize(
    ("name", "parameters", "expected"),
    [
        ("Lasso", dict(alpha=1 / 3, precompute=True, copy_X=False), [2, -3, 0]),
        ("Lasso", dict(alpha=1 / 3, positive=True, selection="random"), [2, 0, 0]),
        ("ElasticNet", dict(alpha=2 / 3, l1_ratio=0.5, warm_start=True), [1, -1.5, 0]),
        ("GroupLasso", dict(groups=2, alpha=2.5 / 3), [1.5, -2, 0]),
        ("GroupLasso", dict(groups=["a", "a", "b"], alpha=2.5 / 3), [1.5, -2, 0]),
        ("GroupLasso", dict(groups=[[2], [0, 1]], alpha=2.5 / 3), [1.5, -2, 0]),
    ],
)
def test_regressors(name, parameters, expected):
    model = getattr(descant, name)(**parameters, **EXACT)
    assert model.fit(X=EYE, y=TARGETS, sample_weight=[2, 2, 2]) is model
    assert_near([model.coef_, model.predict(X=EYE)], [expected, expected])
    assert_near([model.intercept_, model.dual_gap_, model.score(EYE, expected)], [0, 0, 1])
    assert isinstance(model.n_iter_, int) and model.n_features_in_ == 3
    both = model.fit(EYE, np.column_stack([TARGETS, TARGETS]))
    assert_near(both.coef_, [expected, expected])


@pytest.mark.parametrize(
    "grid", [dict(alphas=[1, 5]), dict(alphas=2, eps=0.2), dict(n_alphas=2, eps=0.2)]
)
def test_cross_validation(grid):
    # Each fold predicts the other's target less alpha.
    model = descant.LassoCV(cv=2, **grid, **EXACT).fit(X=ONES[:2], y=[4, 6], sample_weight=None)
    assert_near(model.alphas_, [5, 1])
    assert_near(model.mse_path_, [[9, 36], [1, 9]])
    assert_near([model.alpha_, *model.coef_, model.intercept_, model.dual_gap_], [1, 4, 0, 0])
    assert_near(model.predict(X=[[2]]), [8])
    assert model.n_iter_ >= 1


@pytest.mark.parametrize(
    ("name", "parameters", "expected"),
    [
        ("LogisticRegression", dict(penalty="l1", C=5, solver="liblinear"), math.log(1.5)),
        ("LogisticRegression", dict(penalty="elasticnet", l1_ratio=1, C=5), math.log(1.5)),
        ("LogisticRegression", dict(penalty=None, solver="saga"), math.log(2)),
        ("LogisticRegression", dict(penalty="l2", class_weight="balanced", dual=True), 0),
        ("LinearSVC", dict(loss="hinge", C=0.5, dual=True), 0.5),
        ("LinearSVC", dict(penalty="l1", dual=False), 1 / 6),
        ("LinearSVC", dict(C=0.5, class_weight={"no": 5}, warm_start=True), -0.375),
    ],
)
def test_classifiers(name, parameters, expected):
    model = getattr(descant, name)(**parameters, **EXACT)
    assert model.fit(X=ONES, y=["yes", "yes", "no"], sample_weight=[1, 1, 1]) is model
    assert model.classes_.tolist() == ["no", "yes"] and model.n_features_in_ == 1
    assert_near(model.coef_, [[expected]])
    assert_near(model.intercept_, [0])
    assert_near(model.decision_function(X=[[2]]), [2 * expected])
    assert np.shape(model.n_iter_) == (() if name == "LinearSVC" else (1,))
    assert model.dual_gap_ < 1e-6 or (model.penalty is None and math.isnan(model.dual_gap_))


def test_probabilities():
    model = descant.LogisticRegression("l1", C=5, **EXACT).fit(ONES, LABELS)
    assert_near(model.predict_proba(X=[[1]]), [[0.4, 0.6]])
    assert_near(model.predict_log_proba(X=[[1]]), np.log([[0.4, 0.6]]))
    assert model.predict(X=[[1], [-1]]).tolist() == [1, -1]
    assert model.score(ONES, LABELS) == pytest.approx(2 / 3)


def test_faults_keep_their_types(heart, tmp_path):
    with pytest.warns(ConvergenceWarning):
        descant.Lasso(1e-3, max_iter=1, tol=0).fit(*heart)
    with pytest.raises(ValueError):
        descant.Lasso(-1).fit(*heart)
    with pytest.raises(ValueError):
        descant.solve(EYE, [1, 2])
    with pytest.raises(FileNotFoundError):
        descant.load_svmlight_file(tmp_path / "missing")


@pytest.mark.parametrize(
    ("X", "y", "options", "expected"),
    [
        (ONES, NUMBERS, dict(loss="squared", l2=1), [2.25]),
        (ONES, NUMBERS, dict(loss="absolute", l1=0.5, smoothing=0.1), [1]),
        (ONES, NUMBERS, dict(loss="huber", delta=2, l2=1), [1]),
        (ONES, NUMBERS, dict(weights=[2, 0, 1], l2=1), [2]),
        (ONES, LABELS, dict(loss="logistic", l1=0.2), [math.log(1.5)]),
        (ONES, LABELS, dict(loss="hinge", l2=2), [0.5]),
        (ONES, LABELS, dict(loss="squared-hinge", l2=2, class_weights="balanced"), [0]),
        (ONES, LABELS, dict(loss="squared-hinge", l2=2, class_weights={-1: 5}), [-0.375]),
        (EYE, TARGETS, dict(lower=-1, upper=2), [2, -1, 0.5]),
        (EYE, TARGETS, dict(l1=1, penalty_factors=[2, 1, 0.25]), [1, -3, 0.25]),
        (EYE, TARGETS, dict(group_l2=2.5, group_size=2), [1.5, -2, 0]),
        (EYE, TARGETS, dict(group_l2=2.5, groups=[7, 7, 1]), [1.5, -2, 0]),
        ([[-2], [2]], [-3, 5], dict(l1=4, intercept=True, standardize=True), [1]),
    ],
)
def test_the_keywords_of_the_problem(X, y, options, expected):
    assert options.keys() <= descant.Options.__optional_keys__
    assert_near(descant.solve(X=X, y=y, tol=1e-12, **options).coefficients, expected)


@pytest.mark.parametrize(
    "options",
    [
        *(dict(mode=mode, threads=2) for mode in ("auto", "async", "sync", "serial")),
        *(dict(method=name) for name in ("approx", "cd", "alpha", "gradient")),
        dict(method="accelerated-gradient"),
        *(dict(form=form) for form in ("auto", "primal", "dual")),
        *(dict(sampling=name) for name in ("independent", "importance", "shuffled", "cyclic")),
        *(dict(mode="sync", sampling="nice", tau=2, stepsizes=name) for name in ("fr", "rt", "nc")),
        dict(plain=True, pin=False, seed=7, max_epochs=1e6, max_seconds=600, start=None),
    ],
)
def test_the_keywords_of_the_solver(options):
    assert options.keys() <= descant.Options.__optional_keys__
    solution = descant.solve(EYE, [3, -0.5, -2], l1=1, l2=1, **descant.Options(**options))
    assert solution.status == "converged" and solution.objective == pytest.approx(5.375, 2e-6)


def test_a_solution_is_a_snapshot_and_a_start():
    problem = dict(X=ONES, y=LABELS, loss="hinge", l2=2, form="dual")
    found = descant.solve(**problem, tol=1e-12)
    assert isinstance(found, descant.Solution) and isinstance(found, descant.Snapshot)
    assert_near([found.objective, found.gap, found.intercept], [2.75, 0, 0])
    assert_near(found.multipliers, LABELS)
    assert found.form == "dual" and found.seconds > 0
    assert found.epochs == pytest.approx(found.updates / 3)
    fields = "coefficients intercept multipliers objective gap epochs updates seconds"
    values = [getattr(found, field) for field in fields.split()]
    for start in (descant.Snapshot(*values), descant.Solution(*values, "converged", "dual")):
        assert descant.solve(**problem, start=start).updates == 0


def test_a_shared_solver(heart):
    X, y = heart
    assert descant.solve(X, y, l1=1, tol=0, max_epochs=1).status == "max-epochs"
    assert descant.solve(X, y, l1=1, tol=0, max_seconds=0).status == "max-seconds"
    with descant.SharedSolver(X=X, y=y, l1=1, tol=0, max_seconds=600) as solver:
        while not solver.progress() or solver.snapshot() is None:
            assert solver.wait(timeout=0.001) is None
        solver.pause()
        paused, first = solver.snapshot(), solver.progress()[0]
        solver.resume()
        solver.stop()
        solution = solver.wait()
    assert solution.status == "interrupted" and solution.objective <= paused.objective
    # At 0, each of the 270 labels costs a half.
    seconds, epochs, objective, gap, nonzeros = first
    assert (epochs, objective, nonzeros) == (0, 135, 0)
    assert first == descant.Progress(seconds=seconds, epochs=0, objective=135, gap=gap, nonzeros=0)


def test_the_reader(tmp_path):
    (path := tmp_path / "data").write_text("1 1:2\n-1 2:3\n")
    X, y = descant.load_svmlight_file(str(path), zero_based="auto")
    assert (X.format, X.toarray().tolist(), y.tolist()) == ("csr", [[2, 0], [0, 3]], [1, -1])
    X, _ = descant.load_svmlight_file(f=path, n_features=4, zero_based=True)
    assert X.toarray().tolist() == [[0, 2, 0, 0], [0, 0, 3, 0]]
