from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

DATA = Path(__file__).parents[2] / "data"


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
