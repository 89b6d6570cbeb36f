"""The estimators that versions 0.1.1 and later pickled. Their files must never be rewritten.

recorded.json has the parameters and attributes that each had, and its predictions.
"""

import json
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

FIXTURES = Path(__file__).parent / "fixtures"
RECORDED = {
    version: json.loads((FIXTURES / version / "recorded.json").read_text())
    for version in ["0.1.1", "0.1.2"]
}
PLANTS = pd.read_csv(Path(__file__).parents[2] / "tests" / "fixtures" / "0.1.0" / "plants.csv")
PLANTS = PLANTS.assign(size=PLANTS["height"] + 2, is_sick=PLANTS["sick"] == "yes")
X = PLANTS[["light", "water", "soil", "heat"]]

pytestmark = [
    pytest.mark.parametrize("version, name", [(v, name) for v in RECORDED for name in RECORDED[v]]),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]


def load(version, name):
    return pickle.loads((FIXTURES / version / f"{name}.pickle").read_bytes())


def test_it_opens_whole_and_predicts_what_it_did(version, name):
    model, recorded = load(version, name), RECORDED[version][name]
    module, _, kind = name.rpartition(".")
    assert type(model) is getattr(import_module(module), kind)
    assert recorded["parameters"].items() <= model.get_params().items()
    for attribute, value in recorded["attributes"].items():
        assert np.asarray(getattr(model, attribute)).tolist() == value, attribute
    found = model.predict(X)
    if found.dtype.kind == "f":
        assert_allclose(found, recorded["predictions"], rtol=1e-12, atol=1e-12)
    else:
        assert found.tolist() == recorded["predictions"]


def test_it_can_be_refitted(version, name):
    model, recorded = load(version, name), RECORDED[version][name]
    model.coef_ = np.zeros_like(model.coef_)
    model.fit(X, PLANTS[recorded["target"]])
    assert_allclose(model.coef_, recorded["attributes"]["coef_"], atol=1e-2)
