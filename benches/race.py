"""Race descant against other solvers on the cases of cases.tsv, and print a Markdown table.

Each solver runs at the loosest of the tolerances 1e-1, 1e-2 … that brings the objective, recomputed
in NumPy, within the case's goal. Reading and JIT compilation are not timed; set-up is. The fastest
peer and descant then take turns, and each ratio is the median of the ratios within a turn.
"""

import argparse
import csv
import multiprocessing
import re
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.datasets import load_svmlight_file

import build_data
import program
from peers import PEERS, Array, Fit, Problem

BUILT = program.ROOT / "target" / "data"
TOLERANCES = [10.0**-k for k in range(1, 15)]
# A peer is given up once a run takes this many times as long as the best peer's.
PATIENCE = 1.5
LONGEST_SECONDS = 300.0

# From a tolerance and a time limit to the seconds taken and the coefficients; None if it ran out.
Entrant = Callable[[float, float], tuple[float, Array] | None]


def run_peer(fit: Fit, tol: float, limit: float) -> tuple[float, Array] | None:
    """In a process of its own, so that it can be stopped."""

    def work() -> None:
        began = time.perf_counter()
        x = fit(tol)
        sender.send((time.perf_counter() - began, x))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(limit + 0.2) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def run_descant(path: Path, flags: str, tol: float, limit: float) -> tuple[float, Array]:
    output = BUILT / "coefficients.txt"
    options = ["--tol", tol, "--max-seconds", limit, "--coefficients", output]
    report = program.run("solve", path, *flags.split(), *options)
    return report["solve_seconds"], np.loadtxt(output)


def calibrate(
    entrant: Entrant, is_good: Callable[[Array], bool], limit: float
) -> tuple[float, float] | None:
    """The seconds at the loosest tolerance that is good enough, and that tolerance."""
    for tol in TOLERANCES:
        if (result := entrant(tol, limit)) is None:
            break
        if is_good(result[1]):
            return result[0], tol
    return None


def load(case: dict[str, str]) -> tuple[Path, Problem]:
    path = build_data.SHIPPED / case["data"]
    path = path if path.exists() else build_data.ensure(BUILT, path.stem)
    matrix, targets = load_svmlight_file(str(path))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    flags = dict(re.findall(r"--(\S+) (\S+)", case["flags"]))
    return path, Problem(
        matrix, targets, flags["loss"], float(flags.get("l1", 0)), float(flags.get("l2", 0))
    )


def race(
    case: dict[str, str], options: argparse.Namespace
) -> tuple[str, float, float, float, float]:
    """The fastest peer, its seconds, ours, the ratio, and our seconds to certify the goal."""
    path, problem = load(case)
    goal = float(case["goal"])

    def is_good(x: Array) -> bool:
        return problem.objective(x) <= float(case["optimum"]) * (1 + goal)

    finishers: dict[str, tuple[float, float, Entrant]] = {}
    for name, (prepare, losses) in PEERS.items():
        if problem.loss in losses and re.search(options.peers, name):
            limit = min(
                (PATIENCE * seconds for seconds, *_ in finishers.values()), default=LONGEST_SECONDS
            )
            entrant = partial(run_peer, prepare(problem))
            if found := calibrate(entrant, is_good, limit):
                finishers[name] = (*found, entrant)
            print(f"{case['name']}: {name}: (seconds, tolerance) = {found}", file=sys.stderr)
    ours = partial(run_descant, path, f"{case['flags']} --mode {options.mode}")
    if not finishers or not (own := calibrate(ours, is_good, LONGEST_SECONDS)):
        sys.exit(f"{case['name']}: descant, or every peer, missed the goal")
    best = min(finishers, key=lambda name: finishers[name][0])
    turns = []
    for _ in range(options.repeats):
        result = finishers[best][2](finishers[best][1], LONGEST_SECONDS)
        theirs = result[0] if result else LONGEST_SECONDS
        reached, certified = (ours(tol, LONGEST_SECONDS)[0] for tol in (own[1], goal))
        turns.append((theirs, reached, theirs / reached, certified))
    theirs, reached, ratio, certified = map(statistics.median, zip(*turns, strict=True))
    return best, theirs, reached, ratio, certified


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern that the cases' names must match")
    parser.add_argument("--peers", default="", help="a pattern that the peers' names must match")
    parser.add_argument("--mode", default="auto")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    with (Path(__file__).parent / "cases.tsv").open() as table:
        cases = [
            case
            for case in csv.DictReader(table, delimiter="\t")
            if re.search(options.only, case["name"])
        ]
    print("| case | fastest peer | its seconds | descant's | ratio | descant's, certified |")
    print("|---|---|---|---|---|---|")
    ratios = []
    for case in cases:
        best, theirs, reached, ratio, certified = race(case, options)
        ratios.append(ratio)
        figures = f"{theirs:.3f} | {reached:.3f} | {ratio:.1f} | {certified:.3f}"
        print(f"| {case['name']} | {best} | {figures} |", flush=True)
    mean, median = statistics.geometric_mean(ratios), statistics.median(ratios)
    print(f"\nRatios: geometric mean {mean:.1f}, median {median:.1f}, least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
