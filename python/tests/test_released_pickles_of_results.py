"""The solutions, paths and models that version 0.1.2 pickled. Their files must never be rewritten.

results.json has what each of them gave then.
"""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

FOLDER = Path(__file__).parent / "fixtures" / "0.1.2"
RECORDED = json.loads((FOLDER / "results.json").read_text())
DATA = Path(__file__).parents[2] / "tests" / "fixtures"


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["solution", "constrained", "path", "model"])
def test_it_predicts_and_tabulates_what_it_did(name):
    fitted = load(name).best if name == "path" else load(name)
    beds = pd.read_csv(DATA / "0.1.2" / "beds.csv")[["light", "water", "bed", "years"]]
    assert_allclose(fitted.predict(beds), RECORDED[name]["predictions"], rtol=1e-12, atol=1e-12)
    then = pd.DataFrame(RECORDED[name]["table"])
    pd.testing.assert_frame_equal(pd.DataFrame(fitted.table())[then.columns], then)


def test_a_solution_keeps_its_outcome_and_its_constraints():
    assert load("solution").objective == RECORDED["objective"]
    assert load("constrained").constraints[0].multiplier == RECORDED["multiplier"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_cox_regressor_keeps_its_baseline_hazard():
    plants = pd.read_csv(DATA / "0.1.0" / "plants.csv")[["light", "water", "soil", "heat"]]
    curves = load("descant.linear_model.CoxRegressor").predict_survival(plants, [5, 8])
    assert_allclose(curves, RECORDED["survival"], rtol=1e-12)


def test_a_solution_with_only_the_fields_of_version_0_1_1_opens():
    fields = ["coefficients", "intercept", "multipliers", "objective", "gap", "epochs", "updates"]
    solution = load("constrained")
    earlier = object.__new__(type(solution))
    vars(earlier).update({k: vars(solution)[k] for k in [*fields, "seconds", "status", "form"]})
    saved = pickle.dumps(earlier, 0).replace(b"descant._results", b"descant._solver")
    assert "algorithms=[]" in repr(pickle.loads(saved))
