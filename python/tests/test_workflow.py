"""Terms, uncertainty, survival, `path` and models, against statsmodels and scikit-learn."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import descant
from descant.linear_model import CoxRegressor

ROOT = Path(__file__).parents[2]
POLICIES = pd.read_csv(ROOT / "data/policies.csv")
VETERANS = pd.read_csv(ROOT / "data/veterans.csv")
PRICING = {
    "loss": "poisson",
    "intercept": True,
    "exposure_column": "years",
    "reference": "first",
    "interact": "region:vehicle",
    "spline": "age:5",
}


def pricing(**options):
    return descant.solve(POLICIES.drop(columns="claims"), POLICIES.claims, **PRICING, **options)


@pytest.mark.parametrize(("kind", "cov_type"), [("model", "nonrobust"), ("robust", "HC0")])
def test_a_pricing_model_is_that_of_statsmodels_and_predicts_from_raw_rows(
    kind, cov_type, tmp_path
):
    formula = "claims ~ region * vehicle + bs(age, df=5)"
    peer = smf.glm(formula, POLICIES, family=sm.families.Poisson(), exposure=POLICIES.years)
    peer = peer.fit(cov_type=cov_type, tol=1e-13)
    solution = pricing(standard_errors=kind, tol=1e-12)
    table = pd.DataFrame(solution.table()).set_index("term")
    names = peer.params.index.str.replace(r"\[T\.(\w+)\]", r"=\1", regex=True)
    names = [name.replace("Intercept", "(intercept)") for name in names[:-5]]
    table = table.loc[[*names, *(f"age[{k}]" for k in range(1, 6))]]
    expected = [peer.params, peer.bse, peer.conf_int()[0], peer.pvalues]
    assert_allclose(table[["coefficient", "std_error", "lower", "p_value"]].T, expected, atol=1e-6)

    solution.save(tmp_path / "m.json")
    copies = descant.load_model(tmp_path / "m.json"), pickle.loads(pickle.dumps(solution))
    rows = POLICIES[POLICIES.columns[::-1]]
    for model in (solution, *copies):
        assert_allclose(model.predict(rows), peer.fittedvalues, rtol=1e-6)
    assert_allclose(solution.predict(pl.DataFrame(rows.to_dict("list"))), peer.mu, rtol=1e-6)


@pytest.mark.parametrize("rows", [12, 200_000])
def test_least_squares_has_students_intervals_for_each_target(rows):
    random = np.random.default_rng(rows)
    X, Y = random.normal(50, 2, (rows, 3)), random.normal(size=(rows, 2))
    options = {"intercept": True, "standardize": True, "standard_errors": "model"}
    table = pd.DataFrame(descant.solve(X, Y, **options).table())
    for y, (_, own) in zip(Y.T, table.groupby("output"), strict=True):
        peer = sm.OLS(y, sm.add_constant(X)).fit()
        assert_allclose(own.std_error, peer.bse, rtol=1e-6)
        assert_allclose(own[["lower", "upper"]], peer.conf_int(), atol=1e-6)
        assert_allclose(own.p_value, peer.pvalues, atol=1e-6)


@pytest.mark.parametrize(("kind", "cov_type"), [("model", "nonrobust"), ("robust", "HC0")])
def test_multinomial_errors_are_those_of_coefficients_that_sum_to_zero(kind, cov_type):
    random = np.random.default_rng(0)
    X = random.normal(2, 1, (400, 2))
    y = (X @ random.normal(size=(2, 3)) / 3 + random.gumbel(size=(400, 3))).argmax(axis=1)
    peer = sm.MNLogit(y, sm.add_constant(X)).fit(disp=False, cov_type=cov_type)
    centring = np.kron((np.eye(3) - 1 / 3)[:, 1:], np.eye(3))
    options = {"loss": "multinomial", "intercept": True, "tol": 1e-12}
    table = descant.solve(X, y, standard_errors=kind, **options).table()
    assert_allclose(table["coefficient"], centring @ peer.params.T.ravel(), atol=1e-5)
    variances = np.diag(centring @ peer.cov_params() @ centring.T)
    assert_allclose(table["std_error"], np.sqrt(variances), rtol=1e-5)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_strata_and_entry_times_give_the_fit_of_statsmodels(ties):
    X, y = VETERANS[["karnofsky", "age"]], VETERANS[["days", "died"]]
    lists = {"strata": VETERANS.cells, "entry": np.floor(VETERANS.days / 3) + 0.5}
    peer = sm.PHReg(y.days, X, y.died, ties=ties, **lists).fit()
    options = {"loss": "cox", "ties": ties, "events": y.died, "tol": 1e-12}
    solution = descant.solve(X, y.days, standard_errors="model", **options, **lists)
    assert_allclose(solution.coefficients, peer.params, atol=1e-7)
    assert_allclose(solution.table()["std_error"], peer.bse, rtol=1e-6)
    estimator = CoxRegressor(0, ties=ties, tol=1e-10).fit(X, y, **lists)
    curves = solution.predict(X, survival_at=[30, 200], strata=VETERANS.cells)
    assert_allclose(estimator.predict_survival(X, [30, 200], VETERANS.cells), curves, atol=1e-6)
    assert 0.5 < estimator.score(X, y, **lists) != estimator.score(X, y)
    with pytest.raises(ValueError, match=r"row 1 .*other.*unseen in training"):
        solution.predict(X[:1], survival_at=[30], strata=["other"])


def test_the_bootstrap_of_a_mean_has_its_known_width_and_draws_whole_clusters():
    values = np.random.default_rng(0).normal(size=400)
    X, y = np.ones((1600, 1)), values.repeat(4)
    for clusters, independent in ((None, 1600), (np.arange(400).repeat(4), 400)):
        table = descant.solve(X, y, bootstrap=1000, clusters=clusters).table()
        width = 2 * 1.96 * values.std() / np.sqrt(independent)
        assert_allclose(table["upper"] - table["lower"], width, rtol=0.1)


def test_folds_learn_their_knots_and_means_from_their_training_rows():
    random = np.random.default_rng(0)
    x, folds = random.gamma(2, 1, 90), np.arange(90) % 3
    y, x[:9] = np.sin(x) + random.normal(0, 0.1, 90), np.nan
    errors = []
    for fold in range(3):
        training = folds != fold
        filled = np.nan_to_num(x, nan=np.nanmean(x[training]))[:, None]
        knots = np.quantile(filled[training], np.linspace(0, 1, 4))[:, None]
        peer = make_pipeline(SplineTransformer(knots=knots, include_bias=False), LinearRegression())
        peer.fit(filled[training], y[training])
        errors.append(np.mean((peer.predict(filled[~training]) - y[~training]) ** 2))
    frame = pd.DataFrame({"x": x, "fold": folds})
    options = {"spline": "x:5", "missing": "mean", "intercept": True, "measure": "deviance"}
    path = descant.path(frame, y, values=[1e-9], fold_column="fold", tol=1e-12, **options)
    assert_allclose(path.best.validation_loss, np.mean(errors), rtol=1e-5)


def test_folds_choose_among_l1_ratios_and_each_point_is_an_elastic_net():
    random = np.random.default_rng(1)
    X = random.normal(size=(80, 10))
    y = X[:, 0] + random.normal(size=80)
    path = descant.path(X, y, l1_ratio=[0.2, 1], steps=6, folds=4, intercept=True, tol=1e-12)
    assert [point.l1_ratio for point in path.points] == [0.2] * 6 + [1] * 6
    assert path.best is min(path.points, key=lambda point: point.validation_loss)
    assert path.one_se.l1 >= path.best.l1
    for point in path.points:
        peer = ElasticNet(point.l1 / point.l1_ratio / 80, l1_ratio=point.l1_ratio, tol=1e-13)
        assert_allclose(point.predict(X), peer.fit(X, y).predict(X), atol=1e-5)


def test_a_grid_that_ends_too_soon_is_warned_of():
    X = np.random.default_rng(2).normal(size=(40, 3))
    with pytest.warns(UserWarning, match="the best point is the last"):
        descant.path(X, X[:, 0], steps=3, ratio=0.5, folds=2)


def test_no_l1_ratio_begins_after_the_time_has_run_out():
    X = np.random.default_rng(2).normal(size=(40, 3))
    with pytest.warns(UserWarning, match="stopped short"):
        path = descant.path(X, X[:, 0], l1_ratio=[0.5, 1], folds=2, max_seconds=1e-9)
    assert all(point.l1_ratio == 0.5 for point in path.points)


def test_a_penalised_poisson_path_with_exposures_ends_near_the_free_fit():
    options = {"steps": 8, "ratio": 1e-7, "folds": 3, "group_levels": True, **PRICING}
    X, y = POLICIES.drop(columns="claims"), POLICIES.claims
    path = descant.path(X, y, group_weights="sqrt-size", tol=1e-10, **options)
    assert path.points[0].nonzeros == 0 and path.points[-1].names[0] == "region=rural"
    assert_allclose(path.points[-1].predict(X), pricing(tol=1e-12).predict(X), rtol=1e-3)


def test_factors_go_by_name_and_an_infinite_one_holds_its_coefficient():
    X = pd.DataFrame(np.eye(3), columns=["a", "b", "c"])
    solution = descant.solve(X, [5, 5, 5], l1=1, penalty_factors={"a": np.inf, "c": 0})
    assert_allclose(solution.coefficients, [0, 4, 5], atol=1e-9)


def test_a_released_model_file_predicts_what_its_release_did():
    folder = ROOT / "tests/fixtures/0.1.0"
    X = pd.read_csv(folder / "plants.csv")
    model = descant.load_model(folder / "absolute.json")
    assert_allclose(model.predict(X), np.loadtxt(folder / "absolute.predicted")[:, 0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reference": "region=moon"}, 'no level "moon"'),
        ({"interact": "regoin:age"}, 'did you mean "region"'),
        ({"spline": "region:4"}, "column of numbers"),
        ({"exposure": -POLICIES.years}, "exposure of row 1"),
        ({"standard_errors": "robust", "l1": 1}, "bootstrap"),
        ({"standard_errors": "model", "intercept": True}, 'the intercept, "region=city"'),
        ({"strata": POLICIES.region}, "only to the cox loss"),
        ({"clusters": POLICIES.region}, "robust"),
        ({"penalty_factors": {"nothing": 2}, "l1": 1}, "no column"),
    ],
)
@pytest.mark.filterwarnings("ignore:the unpenalised columns")
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        descant.solve(POLICIES[["region", "age"]], POLICIES.claims, loss="poisson", **options)


def test_many_dates_as_levels_get_a_warning_and_a_mapping_of_references_is_refused():
    X = pd.DataFrame({"sold": pd.date_range("2024-01-01", periods=21).repeat(3)})
    y = np.arange(63.0)
    with pytest.warns(UserWarning, match="each date in the column 'sold'"):
        descant.solve(X, y, l2=1.0)
    with pytest.raises(TypeError, match="mapping"):
        descant.solve(X, y, l2=1.0, categorical="sold", reference={"sold": "2024-01-01"})
