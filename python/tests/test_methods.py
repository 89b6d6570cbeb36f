"""The choice of algorithm, concave penalties and genotypes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import descant
from descant import linear_model


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "expected"), [((3000, 20), "compression"), ((40, 3000), "row-space")]
)
def test_estimators_and_solve_choose_alike(shape, expected, order):
    random = np.random.default_rng(0)
    X, y = np.asarray(random.normal(size=shape), order=order), random.normal(size=shape[0])
    found = descant.solve(X, y, l2=2.0, intercept=True).algorithms
    assert found[0] == expected
    assert linear_model.Ridge(2.0).fit(X, y).algorithms_ == found
    assert (
        descant.ElasticNet(2.0 / len(y), l1_ratio=0, max_iter=10**6).fit(X, y).algorithms_ == found
    )
    with descant.SharedSolver(X, y, l2=2.0, intercept=True) as solver:
        assert solver.wait().algorithms == found
    assert descant.solve(X, y, l2=2.0, algorithm="newton-cg").algorithms == ["newton-cg"]


def test_mcp_is_firm_thresholding_on_orthogonal_columns():
    found = descant.solve(2 * np.eye(4), [1, -3, 5, 9], l1=4, concave="mcp", gamma=2, tol=1e-12)
    assert_allclose(found.coefficients, [0, -1, 2.5, 4.5], atol=1e-10)
    assert found.gap is None and found.stationarity <= 1e-12


def test_a_plink_fileset_is_solved_with_its_means_and_covariates(tmp_path):
    phenotypes = [6, 3, -1, 1, 1]
    (tmp_path / "g.fam").write_text(
        "".join(f"f p{k} 0 0 1 {y}\n" for k, y in enumerate(phenotypes))
    )
    (tmp_path / "g.bim").write_text("1 a 0 10 A G\n1 b 0 20 C T\n")
    (tmp_path / "g.bed").write_bytes(bytes([0x6C, 0x1B, 1, 0b01111000, 0b10, 0b00101111, 0]))
    with pytest.raises(ValueError, match="missing"):
        descant.load_plink(tmp_path / "g.bed")
    found = descant.solve(*descant.load_plink(tmp_path / "g.bed", missing="mean"))
    assert found.names == ["a", "b"]
    assert_allclose(found.coefficients, [3, -1], atol=1e-6)
    (tmp_path / "c.csv").write_text("age\n3\n1.5\n-0.5\n0.5\n0.5\n")
    X, y = descant.load_plink(tmp_path / "g.bed", missing="mean", covariates=tmp_path / "c.csv")
    assert_allclose(descant.solve(X, y, l1=100).coefficients, [2, 0, 0], atol=1e-6)
