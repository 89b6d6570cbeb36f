"""The losses for counts, classes, times and several targets, against scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model

import descant

EXACT = {"intercept": True, "tol": 1e-12}


@pytest.mark.parametrize("power", [1, 1.4, 2])
def test_offsets_are_exposures(diabetes, power):
    X, y = diabetes
    exposures = 1 + np.arange(len(y)) % 3
    weights = exposures ** (2.0 - power)
    other = linear_model.TweedieRegressor(
        power=power, link="log", alpha=1 / weights.sum(), solver="newton-cholesky", tol=1e-12
    ).fit(X, y / exposures, weights)
    loss = {1: {"loss": "poisson"}, 2: {"loss": "gamma"}}.get(
        power, {"loss": "tweedie", "power": power}
    )
    found = descant.solve(X, y, **loss, offsets=np.log(exposures), l2=1, **EXACT)
    assert_allclose(found.coefficients, other.coef_, atol=1e-6)


def test_a_quantile_has_the_objective_of_the_linear_program(diabetes):
    X, y = diabetes
    other = linear_model.QuantileRegressor(quantile=0.8, alpha=1 / len(y)).fit(X, y)
    errors = y - other.predict(X)
    optimum = np.maximum(0.8 * errors, -0.2 * errors).sum() + abs(other.coef_).sum()
    found = descant.solve(X, y, loss="quantile", level=0.8, l1=1, intercept=True)
    assert found.objective == pytest.approx(optimum, rel=1e-6)


def test_classes_have_a_column_each_and_resume(iris):
    other = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(*iris)
    found = descant.solve(*iris, loss="multinomial", l2=1, **EXACT)
    assert_allclose(found.coefficients, other.coef_.T, atol=1e-5)
    assert_allclose(found.intercepts, other.intercept_, atol=1e-5)
    assert descant.solve(*iris, loss="multinomial", l2=1, intercept=True, start=found).epochs == 0


def test_several_targets_are_a_multi_task_elastic_net(heart):
    X, Y = heart[0][:, 3:], heart[0][:, :3]
    other = linear_model.MultiTaskElasticNet(alpha=0.04, tol=1e-13).fit(X, Y)
    found = descant.solve(X, Y, group_l2=0.02 * len(Y), l2=0.02 * len(Y), **EXACT)
    assert_allclose(found.coefficients, other.coef_.T, atol=1e-5)
    assert_allclose(found.intercepts, other.intercept_, atol=1e-5)


def test_cox_and_bounds_have_their_closed_forms():
    # The likelihood is e^x/(2e^x + 1) times 1/(e^x + 1), which is greatest at e^x = 1/sqrt(2).
    problem = {"X": [[1], [0], [1]], "y": [1, 2, 3], "loss": "cox", "events": [True, True, False]}
    assert descant.solve(**problem, tol=1e-13).coefficients == pytest.approx(-np.log(2) / 2, 1e-5)
    assert descant.solve(**problem, bounds=[(0.5, np.inf)], l2=1).coefficients == 0.5
    with pytest.raises(ValueError, match="found 2 in row 3"):
        descant.solve(**problem | {"events": [1, 0, 2]})
    with pytest.raises(ValueError, match="level applies only to the quantile loss"):
        descant.solve(**problem, level=0.5)
