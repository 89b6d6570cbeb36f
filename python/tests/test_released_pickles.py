"""The estimators that version 0.1.0 pickled. Their files must never be rewritten.

For each pickle, recorded.json has what that version showed of it: its class, parameters and
attributes, and what each method returned for the rows that it was fitted to.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import descant

FOLDER = Path(__file__).parent / "fixtures" / "0.1.0"
RECORDED = json.loads((FOLDER / "recorded.json").read_text())
PLANTS = pd.read_csv(Path(__file__).parents[2] / "tests" / "fixtures" / "0.1.0" / "plants.csv")
X = PLANTS[["light", "water", "soil", "heat"]]

pytestmark = [
    pytest.mark.parametrize("name", RECORDED),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def test_it_opens_whole(name):
    recorded = RECORDED[name]
    for model in (load(name), pickle.loads(pickle.dumps(load(name)))):
        assert type(model) is getattr(descant, recorded["class"])
        # A parameter added later must have a value too, or this raises.
        assert recorded["parameters"].items() <= model.get_params().items()
        for attribute, value in recorded["attributes"].items():
            assert np.asarray(getattr(model, attribute)).tolist() == value, attribute


def test_it_predicts_what_it_did(name):
    model, recorded = load(name), RECORDED[name]
    for method, expected in recorded["results"].items():
        found = getattr(model, method)(X)
        if found.dtype.kind == "f":
            assert_allclose(found, expected, rtol=0, atol=1e-12)
        else:
            assert found.tolist() == expected
    coefficients, intercept = (recorded["attributes"][key] for key in ("coef_", "intercept_"))
    scores = getattr(model, "decision_function", model.predict)(X)
    expected = np.squeeze(X.to_numpy() @ np.transpose(coefficients) + intercept)
    assert_allclose(scores, expected, rtol=0, atol=1e-12)


def test_it_can_be_refitted(name):
    recorded = RECORDED[name]
    for model in (load(name), clone(load(name))):
        model.fit(X, PLANTS[recorded["target"]])
        assert_allclose(model.coef_, recorded["attributes"]["coef_"], atol=1e-3)
    # On other data, the old coefficients cannot just be kept.
    refitted, fresh = (
        model.fit(2 * X, PLANTS[recorded["target"]]) for model in (load(name), clone(load(name)))
    )
    assert_allclose(refitted.coef_, fresh.coef_, atol=1e-3)
