"""Check an installed Python package, and the installed program's report, on dorothea's Lasso.

Usage: check_installed.py dorothea.svm.gz REPORT.json, where the report is of `--l1 0.176`.
"""

import json
import sys
from pathlib import Path

import descant
from descant.linear_model import Lasso

L1 = 0.176
# As skglm found it.
OPTIMUM = 5.781634427


def main() -> None:
    X, y = descant.load_svmlight_file(sys.argv[1])
    x = Lasso(alpha=L1 / len(y), fit_intercept=False, tol=1e-7).fit(X, y).coef_
    objectives = {
        "the program": json.loads(Path(sys.argv[2]).read_text())["objective"],
        "solve": descant.solve(X, y, l1=L1, mode="async").objective,
        "Lasso": ((X @ x - y) ** 2).sum() / 2 + L1 * abs(x).sum(),
    }
    for name, objective in objectives.items():
        if not abs(objective / OPTIMUM - 1) < 1.01e-6:
            raise SystemExit(f"{name} found the objective {objective}, and not {OPTIMUM}")
        print(f"{name} found the optimum")


if __name__ == "__main__":
    main()
