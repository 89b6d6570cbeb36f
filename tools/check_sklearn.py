"""Run the installed scikit-learn's own tests with descant's estimators swapped in.

Only the tests that fit a swapped estimator count. Further arguments go to pytest.
"""

import argparse
import collections
import functools
import importlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
import sklearn

import descant.linear_model
import descant.svm
from descant import _fitting
from descant._drop_in import DropIn

PACKAGES = {"sklearn.linear_model": descant.linear_model, "sklearn.svm": descant.svm}
ROOT = Path(sklearn.__file__).parent


def swap() -> list[str]:
    """In the public packages and the modules that define them. Returns the names swapped."""
    names = []
    for package, ours in PACKAGES.items():
        theirs = importlib.import_module(package)
        for name in (name for name in ours.__all__ if hasattr(theirs, name)):
            for module in (importlib.import_module(getattr(theirs, name).__module__), theirs):
                setattr(module, name, getattr(ours, name))
            names.append(name)
    return names


class Tally:
    """A pytest plugin that notes how each test used the estimators, and how it ended."""

    def __init__(self) -> None:
        self.uses: set[str] = set()
        self.ends: list[tuple[str, bool, set[str], str]] = []
        DropIn._fit_either = self.noting(DropIn._fit_either, "fit")  # type: ignore[method-assign]
        inherited = self.noting(DropIn._fit_by_scikit_learn, "handed on", on_return=True)
        DropIn._fit_by_scikit_learn = inherited  # type: ignore[method-assign]
        _fitting.path = self.noting(_fitting.path, "solved", on_return=True)

    def noting(self, function: Callable[..., Any], use: str, on_return: bool = False) -> Any:
        @functools.wraps(function)
        def noted(*arguments: object, **keywords: object) -> object:
            self.uses |= set() if on_return else {use}
            result = function(*arguments, **keywords)
            self.uses.add(use)
            return result

        return noted

    def pytest_runtest_logstart(self) -> None:
        self.uses = set()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self.uses and not report.skipped and (report.when == "call" or report.failed):
            cause = getattr(getattr(report.longrepr, "reprcrash", None), "message", "")
            self.ends.append((report.nodeid, report.passed, self.uses, " ".join(cause.split())))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the paths of the test files")
    parser.add_argument("--least", type=float, default=0.85, help="the share that must pass")
    options, others = parser.parse_known_args()
    tally, named = Tally(), re.compile(rf"\b({'|'.join(swap())})\b")
    files = [
        str(path)
        for path in sorted(ROOT.rglob("test_*.py"))
        if re.search(options.only, str(path.relative_to(ROOT))) and named.search(path.read_text())
    ]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        flags = ["-q", "--tb=no", "-rN", "--disable-warnings", "-p", "no:cacheprovider"]
        pytest.main([*flags, "-c", os.devnull, f"--rootdir={ROOT}", *others, *files], [tally])
    failures = collections.defaultdict(list)
    for test, has_passed, _, cause in tally.ends:
        if not has_passed:
            failures[test.partition("[")[0]].append(cause)
    for test, causes in failures.items():
        print(f"{len(causes):4} {test}: {causes[0][:200]}")
    passed = [uses for _, has_passed, uses, _ in tally.ends if has_passed]
    handed_on, share = sum("handed on" in uses for uses in passed), len(passed) / len(tally.ends)
    print(
        f"scikit-learn {sklearn.__version__}: {len(passed)} of {len(tally.ends)} pass, {share:.1%}"
    )
    print(f"In {handed_on} of those that pass, scikit-learn's own solver made some fit")
    sys.exit(share < options.least)


if __name__ == "__main__":
    main()
