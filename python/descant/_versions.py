"""The installed scikit-learn's version, whose meanings the drop-in estimators follow."""

import re

import sklearn


def scikit_learn() -> tuple[int, int]:
    """Its major and minor number."""
    major, minor = re.findall(r"\d+", sklearn.__version__)[:2]
    return int(major), int(minor)
