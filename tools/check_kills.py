#!/usr/bin/env python3
"""Kill runs at random moments, and resume each from its checkpoint."""

import argparse
import json
import random
import subprocess
import tempfile
import time
from pathlib import Path

import program

# A checkpoint this near the optimum must save epochs. Most of a run goes into the last digits of
# its gap, so an earlier one need not.
LATE = 1e-5
# A primal and a dual run, each with its optimum.
CASES = [
    ("dorothea.svm.gz", "--l1 0.176 --method cd", 5.781634427),
    ("a9a.svm.gz", "--loss hinge --l2 1 --form dual", 11433.8077),
]


def kill_and_resume(case: tuple[str, str, float], share: float, model: Path) -> None:
    data, flags, optimum = case
    solve = ["solve", program.DATA / data, *flags.split(), "--mode", "serial"]
    cold = program.run(*solve)
    model.unlink(missing_ok=True)
    endless = ["--tol", 0, "--max-seconds", 600, "--model", model, "--checkpoint-every", 0.001]
    with subprocess.Popen(program.command(*solve, *endless), stdout=subprocess.DEVNULL) as child:
        while not model.exists() and child.poll() is None:
            time.sleep(0.001)
        time.sleep(share * cold["solve_seconds"])
        child.kill()
    objective = json.loads(model.read_text())["outcome"]["objective"]
    is_late = objective is not None and objective < optimum * (1 + LATE)
    warm = program.run(*solve, "--start", model)
    is_solved = warm["status"] == "converged" and abs(warm["objective"] / optimum - 1) < 1.1e-6
    program.expect(
        is_solved and (not is_late or warm["epochs"] < cold["epochs"]),
        f"{data}, killed {share:.0%} of the way{' (late)' * is_late}: "
        f"{warm['epochs']:.1f} more epochs, and {cold['epochs']:.1f} from cold",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    kills = parser.parse_args().kills
    program.build()
    moments = random.Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        for kill in range(kills):
            kill_and_resume(CASES[kill % len(CASES)], moments.random(), Path(scratch) / "model")


if __name__ == "__main__":
    main()
