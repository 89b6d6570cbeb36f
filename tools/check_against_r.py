#!/usr/bin/env python3
"""Compare terms, standard errors, survival curves and relaxed paths with R's, on seeded data.

It needs Rscript with the packages survival and glmnet.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

import program

ROWS = 300
FAMILIES = {
    "squared": "gaussian()",
    "logistic": "binomial()",
    "poisson": "poisson()",
    "gamma": "Gamma(link='log')",
}
ERRORS = {
    "model": "--standard-errors model --ignore c",
    "robust": "--standard-errors robust --ignore c",
    "clustered": "--standard-errors robust --cluster-column c",
}


class Comparison:
    """One data set in a folder, and R's results on it."""

    def __init__(self, folder: Path, title: str, frame: pd.DataFrame, *words: str) -> None:
        self.folder, self.title = folder, title
        frame.to_csv(folder / "data.csv", index=False)
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", str(script), str(folder), *words], check=True)

    def run(self, command: str) -> program.Report:
        return program.run(*command.split(), folder=self.folder)

    def agree(self, name: str, found: ArrayLike, bound: float = 1e-6) -> None:
        """Within the bound, relative to the expected value or to 1, whichever is more."""
        expected = np.loadtxt(self.folder / name, ndmin=1)
        error = (abs(np.ravel(found) - expected) / np.maximum(abs(expected), 1)).max()
        program.expect(error <= bound, f"{self.title}: {name}, to {error:.0e}")

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.run("coefficients m.json")["coefficients"])

    def standard_errors(self, flags: str) -> None:
        for name, more in ERRORS.items():
            self.run(f"solve data.csv {flags} {more} --tol 1e-12 --model m.json")
            table = self.table()
            self.agree(name, table.std_error)
            if name == "model":
                self.agree("coefficient", table.coefficient)
                self.agree("p_value", table.p_value)


def features(random: np.random.Generator) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """Two numbers, a category, whole weights and clusters; and each row's true score."""
    frame = pd.DataFrame(
        {
            "x": random.normal(3, 1, ROWS),
            "k": random.choice(["a", "b", "c"], ROWS),
            "z": random.gamma(4, 10, ROWS),
            "w": random.integers(1, random.choice([2, 4]), ROWS),
            "c": random.integers(0, 25, ROWS),
        }
    )
    return frame, np.asarray(0.4 * (frame.x - 3) + 0.5 * (frame.k == "b") + np.sin(frame.z / 20))


def check_glm(folder: Path, random: np.random.Generator, loss: str) -> None:
    frame, scores = features(random)
    frame["o"] = random.normal(0, 0.2, ROWS)
    frame["y"] = {
        "squared": scores + random.normal(size=ROWS),
        "logistic": (random.logistic(size=ROWS) < scores - 0.7).astype(int),
        "poisson": random.poisson(np.exp(scores)),
        "gamma": random.gamma(3, np.exp(scores)),
    }[loss]
    Comparison(folder, loss, frame, "glm", FAMILIES[loss]).standard_errors(
        f"--target y --loss {loss} --intercept --weights-column w --offsets-column o "
        "--reference first --spline z:5 --interact x:k"
    )


def check_cox(folder: Path, random: np.random.Generator, ties: str) -> None:
    frame, scores = features(random)
    frame["s"] = random.choice(["p", "q", "r"], ROWS)
    frame["entry"] = random.integers(0, 4, ROWS) * random.integers(0, 2, ROWS)
    frame["time"] = frame.entry + np.ceil(random.exponential(12 * np.exp(-scores))) / 2
    frame["event"] = (random.random(ROWS) < 0.7).astype(int)
    comparison = Comparison(folder, f"cox, {ties}", frame, "cox", ties)
    comparison.standard_errors(
        f"--target time --loss cox --ties {ties} --events-column event --weights-column w "
        "--strata-column s --entry-column entry --reference first"
    )
    report = comparison.run("predict m.json data.csv --survival-at 0.5,2,5,100 --output curves")
    comparison.agree("survival", np.loadtxt(folder / "curves")[:10])
    comparison.agree("concordance", report["concordance"])


def check_relaxed(folder: Path, random: np.random.Generator, loss: str) -> None:
    x = random.normal(size=(ROWS, 12)) + random.normal(size=(ROWS, 1)) / 2
    scores = x[:, :3] @ [1.0, -0.7, 0.4]
    frame = pd.DataFrame(x).add_prefix("x").assign(fold=np.arange(ROWS) % 5 + 1)
    frame["y"] = scores + random.normal(size=ROWS)
    if loss == "logistic":
        frame["y"] = (random.logistic(size=ROWS) < scores).astype(int)
    weights = np.geomspace(0.1, 0.003, 8) * (4 if loss == "squared" else 1)
    np.savetxt(folder / "lambda", weights)
    family = FAMILIES[loss].removesuffix("()")
    comparison = Comparison(folder, f"relaxed {loss}", frame, "relax", family)
    values = ",".join(map(str, weights * ROWS))
    path = f"path data.csv --target y --loss {loss} --intercept --relax --values {values}"
    comparison.run(f"{path} --tol 1e-13 --ignore fold --all-coefficients all.csv")
    entries, refits = pd.read_csv(folder / "all.csv"), np.zeros((len(weights), 13))
    refits[pd.factorize(entries.penalty)[0], entries.column] = entries.coefficient
    comparison.agree("refits", refits)
    folds = "--fold-column fold --measure deviance --model m.json"
    report = comparison.run(f"{path} --tol 1e-13 {folds}")
    # glmnet blends in 1e-5 of the penalised fit where it is asked for none.
    comparison.agree("deviance", [point["validation_loss"] for point in report["points"]], 1e-5)
    comparison.agree("blend", report["best_blend"])
    comparison.agree("chosen", comparison.table().coefficient, 1e-5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    seeds = parser.parse_args().seeds
    program.build()
    checks = (
        (check_glm, [*FAMILIES]),
        (check_cox, ["efron", "breslow"]),
        (check_relaxed, ["squared", "logistic"]),
    )
    with tempfile.TemporaryDirectory() as folder:
        for random in map(np.random.default_rng, range(seeds)):
            for check, kinds in checks:
                for kind in kinds:
                    check(Path(folder), random, kind)


if __name__ == "__main__":
    main()
