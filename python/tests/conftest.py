import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

from descant._versions import scikit_learn

DATA = Path(__file__).parents[2] / "data"

# A shell starts a background job with SIGINT ignored, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    return DATA


@pytest.fixture(scope="session")
def diabetes():
    table = np.loadtxt(DATA / "diabetes.tsv", skiprows=1)
    return table[:, :-1], table[:, -1]


@pytest.fixture(scope="session")
def heart():
    X, y = load_svmlight_file(str(DATA / "heart_scale.svm"))
    return X.toarray(), y


@pytest.fixture(scope="session")
def iris():
    X, y = load_svmlight_file(str(DATA / "iris.svm"))
    return X.toarray(), y


@pytest.fixture(autouse=True)
def numpy_2_module_names(request, monkeypatch):
    """The released pickles hold NumPy 2's arrays, whose modules had other names before 1.26."""
    if "pickles" in request.module.__name__ and not hasattr(np, "_core"):
        for name in ("", ".multiarray", ".numeric"):
            monkeypatch.setitem(sys.modules, f"numpy._core{name}", sys.modules[f"numpy.core{name}"])


def pytest_runtest_setup(item):
    """Skips the released pickles of drop-ins whose parameters an older scikit-learn lacks."""
    name = str(item.callspec.params.get("name")) if hasattr(item, "callspec") else ""
    is_drop_in = name.startswith("descant.linear_model.")
    has_newer_parameters = is_drop_in and name.endswith(("CV", "LogisticRegression"))
    if has_newer_parameters and scikit_learn() < (1, 8):
        pytest.skip("pickled under a later scikit-learn")
