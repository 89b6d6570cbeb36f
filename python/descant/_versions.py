"""The installed scikit-learn's version, whose meanings the drop-in estimators follow."""

import re

import sklearn


def scikit_learn() -> tuple[int, int]:
    """The installed scikit-learn's major and minor version."""
    major, minor = re.findall(r"\d+", sklearn.__version__)[:2]
    return int(major), int(minor)
