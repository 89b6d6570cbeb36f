#!/usr/bin/env python3
"""Rerun the papers' experiments, and rewrite the tables and plots of docs/methods.md.

All of them take about ten minutes, and 1 GB in the scratch folder. Name some to run only those.
"""

import argparse
import re
import tempfile
from pathlib import Path

import program
from experiments import approx, orders, rcdc
from experiments.common import Lab

PAGE = program.ROOT / "docs" / "methods.md"
EXPERIMENTS = {
    "stepsizes": approx.stepsizes,
    "svm-stepsizes": approx.svm_stepsizes,
    "l1-regression": approx.l1_regression,
    "lasso": approx.lasso,
    "svm": approx.svm,
    "async": approx.asynchrony,
    "million": rcdc.million,
    "probabilities": rcdc.probabilities,
    "orders": orders.orders,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join(EXPERIMENTS))
    names = parser.parse_args().names or list(EXPERIMENTS)
    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"no such experiment: {', '.join(unknown)}")
    program.build()
    with tempfile.TemporaryDirectory() as scratch:
        lab = Lab(Path(scratch), PAGE.parent / "plots")
        for name in names:
            table = EXPERIMENTS[name](lab)
            print(f"{name}\n{table}\n", flush=True)
            before, _, after = re.split(f"<!-- /?{name} -->", PAGE.read_text())
            PAGE.write_text(f"{before}<!-- {name} -->\n{table}\n<!-- /{name} -->{after}")


if __name__ == "__main__":
    main()
