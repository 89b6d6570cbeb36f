"""Time the other applications against SciPy, HiGHS and CVXPY. Reading is not timed."""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from functools import partial

import scipy.io

import cases
import program
import references
from cases import BUILT

# HiGHS is given up after this long.
LIMIT_SECONDS = 30


def limited(job: Callable[[], object]) -> object:
    """In a process that can be stopped: the interior point method overruns its own limit."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(job).get(LIMIT_SECONDS)
        except multiprocessing.TimeoutError:
            return None


def compare(
    name: str, rival: str, theirs: Callable[[], object], repeats: int, *words: object
) -> None:
    turns: list[tuple[float, float, float]] = []
    mark = ""
    while len(turns) < repeats and not mark:
        began = time.perf_counter()
        mark = "over " if theirs() is None else ""
        seconds, report = time.perf_counter() - began, program.run(*words)
        assert report["status"] == "converged"
        turns.append((seconds, report["solve_seconds"], seconds / report["solve_seconds"]))
    seconds, ours, ratio = cases.medians(turns)
    cases.print_row(name, rival, f"{mark}{seconds:.2f}", f"{ours:.2f}", f"{mark}{ratio:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    path = BUILT / "instance.mtx"
    cases.print_head("problem", "rival", "its seconds", "descant's", "ratio")

    network = references.grid_network(256, 0)
    references.write_network(network, path)
    flow = partial(references.flow_value, network)
    compare("cut of a 256 × 256 grid", "SciPy's Dinic", flow, repeats, "cut", path)

    for kind, shape in (("packing", (20_000, 50_000)), ("covering", (2000, 50_000))):
        matrix = references.nonnegative_matrix(shape, 10**6, is_binary=kind == "covering")
        scipy.io.mmwrite(path, matrix)
        name = f"{kind}, {shape[0]:,} × {shape[1]:,}, a million nonzeros, to 1e-2"
        for rival, method in (
            ("HiGHS, simplex", "highs-ds"),
            ("HiGHS, interior point", "highs-ipm"),
        ):
            highs = partial(references.program_optimum, kind, matrix, method, LIMIT_SECONDS)
            compare(name, rival, partial(limited, highs), repeats, kind, path, "--tol", 1e-2)

    target = references.almost_correlations(200)
    scipy.io.mmwrite(path, target)
    scs = partial(references.nearest_correlation, target, 1e-6)
    name = "nearest correlation, order 200"
    compare(name, "CVXPY with SCS, to 1e-6", scs, repeats, "nearest-correlation", path)


if __name__ == "__main__":
    main()
