"""Race descant against other solvers on the cases of cases.tsv, and print a Markdown table.

Each solver runs at the loosest of the tolerances 1e-1, 1e-2 … that brings the objective, recomputed
in NumPy, within the case's goal. Reading and JIT compilation are not timed; set-up is. The fastest
peer and descant then take turns, and each ratio is the median of the ratios within a turn.
"""

import argparse
import json
import multiprocessing
import re
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.datasets import load_svmlight_file

import cases
import program
from cases import BUILT, TOLERANCES, Case
from peers import PEERS, Array, Fit, Problem

# Finding each case's fastest peer takes most of a race, so the result is kept here.
HEATS = BUILT / "heats.json"
# A peer is given up once a run takes this many times as long as the best peer's.
PATIENCE = 1.3
FIRST_LIMIT_SECONDS = 4.0
LONGEST_SECONDS = 400.0
# A case gets no more turns once it has had two and they have taken this long.
TURNS_SECONDS = 30.0

# From a tolerance and a time limit to the seconds taken and the coefficients; None if it ran out.
Entrant = Callable[[float, float], tuple[float, Array] | None]


def run_peer(fit: Fit, tol: float, limit: float) -> tuple[float, Array] | None:
    """In a process of its own, so that it can be stopped."""

    def work() -> None:
        began = time.perf_counter()
        x = fit(tol)
        # A fresh process pays for its first touch of every page, so a short fit gets a second go.
        if (seconds := time.perf_counter() - began) < min(1.0, limit):
            sender.send(None)
            began = time.perf_counter()
            x = fit(tol)
            seconds = min(seconds, time.perf_counter() - began)
        sender.send((seconds, x))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    sender.close()
    try:
        return (receiver.recv() or receiver.recv()) if receiver.poll(limit + 0.2) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def run_descant(case: Case, mode: str, tol: float, limit: float) -> tuple[float, Array]:
    output = BUILT / "coefficients.txt"
    options = ["--tol", tol, "--max-seconds", limit, "--coefficients", output]
    return case.solve("--mode", mode, *options)["solve_seconds"], np.loadtxt(output)


def calibrate(
    entrant: Entrant, is_good: Callable[[Array], bool], untried: list[float], limit: float
) -> tuple[float, float] | None:
    """The seconds at the loosest tolerance that is good enough, and that tolerance.

    Tolerances that prove too loose are taken off `untried`.
    """
    while untried and (result := entrant(untried[0], limit)):
        if is_good(result[1]):
            return result[0], untried[0]
        del untried[0]
    return None


def load(case: Case) -> Problem:
    matrix, targets = load_svmlight_file(str(case.path))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    flags = dict(re.findall(r"--(\S+) (\S+)", case.flags))
    l1, l2 = (float(flags.get(name, 0)) for name in ("l1", "l2"))
    return Problem(matrix, targets, flags["loss"], l1, l2)


def heat(case: Case, problem: Problem, peers: str) -> tuple[str, float]:
    """The fastest peer and its tolerance. The time limit grows until one of them finishes."""
    entrants = {
        name: (partial(run_peer, prepare(problem)), list(TOLERANCES))
        for name, (prepare, losses) in PEERS.items()
        if problem.loss in losses and re.search(peers, name)
    }
    finishers: list[tuple[float, str, float]] = []
    limit = FIRST_LIMIT_SECONDS
    while not finishers and limit <= LONGEST_SECONDS:
        for name, (entrant, untried) in entrants.items():
            if found := calibrate(
                entrant, lambda x: case.is_reached(problem.objective(x)), untried, limit
            ):
                finishers.append((found[0], name, found[1]))
                limit = min(limit, PATIENCE * found[0])
                print(f"{case.name}: {name}: {found[0]:.3f} s at {found[1]:g}", file=sys.stderr)
        limit *= 10
    if not finishers:
        sys.exit(f"{case.name}: every peer missed the goal")
    return min(finishers)[1:]


def fastest_peer(case: Case, problem: Problem, options: argparse.Namespace) -> tuple[str, float]:
    heats = json.loads(HEATS.read_text()) if HEATS.exists() else {}
    key = f"{case.name} {case.flags} {options.peers}"
    if options.fresh or key not in heats:
        heats[key] = heat(case, problem, options.peers)
        HEATS.write_text(json.dumps(heats, indent=1))
    name, tol = heats[key]
    return name, tol


def race(case: Case, options: argparse.Namespace) -> float:
    """Prints the case's row, and returns its ratio."""
    problem = load(case)
    name, their_tol = fastest_peer(case, problem, options)
    if options.repeats == 0:
        return 1.0
    peer = partial(run_peer, PEERS[name][0](problem))
    ours = partial(run_descant, case, options.mode)
    own = calibrate(
        ours, lambda x: case.is_reached(problem.objective(x)), list(TOLERANCES), LONGEST_SECONDS
    )
    if not own:
        sys.exit(f"{case.name}: descant missed the goal")
    turns: list[tuple[float, ...]] = []
    began = time.monotonic()
    for turn in range(options.repeats):
        if turn >= 2 and time.monotonic() - began > TURNS_SECONDS:
            break
        theirs = result[0] if (result := peer(their_tol, LONGEST_SECONDS)) else LONGEST_SECONDS
        reached, certified = (ours(tol, LONGEST_SECONDS)[0] for tol in (own[1], case.goal))
        turns.append((theirs, reached, theirs / reached, certified / reached))
    theirs, reached, ratio, proof = map(statistics.median, zip(*turns, strict=True))
    cases.print_row(
        case.name, name, f"{theirs:.3f}", f"{reached:.3f}", f"{ratio:.1f}", f"{proof:.1f}"
    )
    return float(ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern that the cases' names must match")
    parser.add_argument("--peers", default="", help="a pattern that the peers' names must match")
    parser.add_argument("--mode", default="auto")
    parser.add_argument("--repeats", type=int, default=5, help="0 only finds the fastest peers")
    parser.add_argument("--fresh", action="store_true", help="find the fastest peers anew")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    cases.print_head("case", "fastest peer", "its seconds", "descant's", "ratio", "proof")
    ratios = [race(case, options) for case in cases.matching(options.only)]
    mean, median = statistics.geometric_mean(ratios), statistics.median(ratios)
    print(f"\nRatios: geometric mean {mean:.1f}, median {median:.1f}, least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
