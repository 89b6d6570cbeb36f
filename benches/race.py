"""Race descant against other solvers on the benchmark cases, and print a Markdown table.

Each solver runs at the loosest of the tolerances 1e-1, 1e-2 … that brings the objective, recomputed
in NumPy, within the case's goal. Reading and JIT compilation are not timed; set-up is. The fastest
peer and descant then take turns, and each ratio is the median of the ratios within a turn.
"""

import argparse
import json
import re
import sys
import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file

import build_large
import cases
import program
from cases import BUILT, TOLERANCES, Case
from peers import PEERS, Problem, can_take
from timing import LONGEST_SECONDS, Array, Entrant, calibrate, fastest, run_peer, take_turns

# Finding each case's fastest peer takes most of a race, so the result is kept here.
HEATS = BUILT / "heats.json"


def run_descant(case: Case, mode: str, tol: float, limit: float) -> tuple[float, Array]:
    output = BUILT / "coefficients.txt"
    options = ["--tol", tol, "--max-seconds", limit, "--coefficients", output]
    return case.solve("--mode", mode, *options)["solve_seconds"], np.loadtxt(output)


def load(case: Case) -> Problem:
    if case.path.suffix == ".npz":
        matrix, targets = sp.load_npz(case.path), np.load(build_large.targets_of(case.path))
    else:
        matrix, targets = load_svmlight_file(str(case.path))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    flags = dict(re.findall(r"--(\S+) (\S+)", case.flags))
    l1, l2 = (float(flags.get(name, 0)) for name in ("l1", "l2"))
    return Problem(matrix, targets, flags["loss"], l1, l2)


def heat(case: Case, problem: Problem, peers: str) -> tuple[str, float]:
    entrants: dict[str, Entrant] = {
        name: partial(run_peer, prepare(problem))
        for name, (prepare, _) in PEERS.items()
        if can_take(name, problem) and re.search(peers, name)
    }
    found = fastest(case.name, entrants, lambda x: case.is_reached(problem.objective(x)))
    return found or sys.exit(f"{case.name}: every peer missed the goal")


def fastest_peer(case: Case, problem: Problem, options: argparse.Namespace) -> tuple[str, float]:
    heats = json.loads(HEATS.read_text()) if HEATS.exists() else {}
    key = f"{case.name} {case.flags} {options.peers}"
    if options.fresh or key not in heats:
        heats[key] = heat(case, problem, options.peers)
        HEATS.write_text(json.dumps(heats, indent=1))
    name, tol = heats[key]
    return name, tol


def race(case: Case, options: argparse.Namespace) -> float | None:
    """Prints the case's row, and returns its ratio if it was timed."""
    problem = load(case)
    name, their_tol = fastest_peer(case, problem, options)
    if options.repeats == 0:
        return None
    peer = partial(run_peer, PEERS[name][0](problem), their_tol)
    ours = partial(run_descant, case, options.mode)
    own = calibrate(
        ours, lambda x: case.is_reached(problem.objective(x)), list(TOLERANCES), LONGEST_SECONDS
    )
    if not own:
        sys.exit(f"{case.name}: descant missed the goal")
    theirs, reached, ratio, proof = take_turns(peer, ours, (own[1], case.goal), options.repeats)
    cases.print_row(
        case.name, name, f"{theirs:.3f}", f"{reached:.3f}", f"{ratio:.1f}", f"{proof:.1f}"
    )
    return float(ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases.add_choice(parser)
    parser.add_argument("--peers", default="", help="a pattern that the peers' names must match")
    parser.add_argument("--mode", default="auto")
    parser.add_argument("--repeats", type=int, default=5, help="0 only finds the fastest peers")
    parser.add_argument("--fresh", action="store_true", help="find the fastest peers anew")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    cases.print_head("case", "fastest peer", "its seconds", "descant's", "ratio", "proof")
    chosen = cases.matching(options.only, options.tables)
    if ratios := [ratio for case in chosen if (ratio := race(case, options))]:
        cases.print_ratios(ratios)


if __name__ == "__main__":
    main()
