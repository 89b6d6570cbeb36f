#!/usr/bin/env python3
"""Check linear, cut, packing, covering and nearest-correlation against SciPy, HiGHS and CVXPY."""

import re
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg

import program
import references
from program import expect


def check_linear(folder: Path) -> None:
    matrix = scipy.io.mmread(program.DATA / "well1850.mtx").T
    b = matrix @ np.ravel(scipy.io.mmread(program.DATA / "well1850_b.mtx"))
    scipy.io.mmwrite(folder / "a.mtx", matrix)
    np.savetxt(folder / "b", b)
    exact, epochs = scipy.linalg.lstsq(matrix.toarray(), b)[0], []
    for flags in ("", "--method cd", "--mode async --threads 2", "--tol 1e-12"):
        words = ["linear", "a.mtx", "b", "--coefficients", "x", *flags.split()]
        report = program.run(*words, folder=folder)
        error = np.linalg.norm(np.loadtxt(folder / "x") - exact) / np.linalg.norm(exact)
        epochs.append(report["epochs"])
        # The matrix's condition number is 111.
        is_near = report["status"] == "converged" and error <= 112 * report["residual"] + 1e-12
        expect(is_near, f"linear {flags}: {error:.1e} from SciPy's, in {epochs[-1]:.0f} epochs")
    expect(
        3 * epochs[0] <= epochs[1], f"acceleration saves a factor of {epochs[1] / epochs[0]:.1f}"
    )


def check_cuts(folder: Path) -> None:
    sizes = [(20, 2), (200, 3), (2000, 2), (2000, 20), (20_000, 5)]
    randoms = [references.random_network(*size, seed) for seed, size in enumerate(sizes)]
    for network in [references.grid_network(256, 0), *randoms]:
        references.write_network(network, folder / "graph")
        report = program.run("cut", "graph", "--coefficients", "x", folder=folder)
        side, flow = np.loadtxt(folder / "x") == 1, references.flow_value(network)
        is_cut = side[-2] and not side[-1] and network[side][:, ~side].sum() == flow
        is_proved = (report["objective"], report["gap"]) == (flow, 0)
        expect(
            is_cut and is_proved, f"cut of {len(side)} nodes: {flow}, {report['epochs']:.0f} epochs"
        )


def check_programs(folder: Path) -> None:
    shapes = [((200, 1000), 4000), ((1000, 300), 10_000), ((800, 800), 1500)]
    for shape, nonzeros, is_binary in ((*s, b) for s in shapes for b in (False, True)):
        matrix = references.nonnegative_matrix(shape, nonzeros, is_binary)
        scipy.io.mmwrite(folder / "a.mtx", matrix)
        for kind, sign in (("packing", -1), ("covering", 1)):
            report = program.run(kind, "a.mtx", "--tol", 1e-3, "--coefficients", "x", folder=folder)
            x, optimum = (
                np.loadtxt(folder / "x"),
                references.program_optimum(kind, matrix, "highs", 60),
            )
            excess = sign * (x.sum() - (optimum or 0))
            is_feasible = x.min() >= 0 and (sign * (matrix @ x - 1)).min() >= 0
            expect(
                is_feasible and -1e-6 <= excess <= report["gap"] + 1e-6 <= 1.001e-3 * x.sum(),
                f"{kind} {shape}: {excess / x.sum():.1e} from HiGHS, {report['epochs']:.0f} epochs",
            )


def check_semidefinite(folder: Path) -> None:
    target = references.almost_correlations(30)
    scipy.io.mmwrite(folder / "g.mtx", target)
    report = program.run("nearest-correlation", "g.mtx", "--output", "x.mtx", folder=folder)
    x, (optimum, exact) = (
        scipy.io.mmread(folder / "x.mtx"),
        references.nearest_correlation(target, 1e-10),
    )
    is_valid = (np.diag(x) == 1).all() and np.linalg.eigvalsh(x)[0] > -1e-13
    errors = abs(report["objective"] / optimum - 1), abs(x - exact).max()
    expect(
        is_valid and max(errors) < 1e-6,
        "correlation: objective {:.0e} and entries {:.0e} from CVXPY's".format(*errors),
    )
    test = program.ROOT / "crates/descant-apps/tests/applications/semidefinite.rs"
    stated, optimum = (
        re.findall(r"OPTIMUM: f64 = (.*);", test.read_text())[0],
        references.general_optimum(),
    )
    expect(abs(float(stated) / optimum - 1) < 1e-8, f"the general program's optimum is {optimum}")


def main() -> None:
    program.build()
    with tempfile.TemporaryDirectory() as folder:
        for check in (check_linear, check_cuts, check_programs, check_semidefinite):
            check(Path(folder))


if __name__ == "__main__":
    main()
