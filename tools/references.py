"""Instances of the other applications, and their answers from SciPy, HiGHS and CVXPY."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.optimize
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import maximum_flow

Array = NDArray[np.float64]


def grid_network(side: int, seed: int) -> sp.csr_matrix:
    """A noisy disc, each pixel tied to its neighbours. The source and the sink come last."""
    random, pixels = np.random.default_rng(seed), side * side
    y, x = np.mgrid[:side, :side] / side - 0.5
    pull = np.where(np.hypot(x, y) < 0.3, 20, -20).ravel() + random.integers(-100, 101, pixels)
    line = sp.diags([1.0, 1.0], [-1, 1], (side, side))
    inner = sp.csr_matrix(sp.kronsum(line, line))
    inner.data = random.integers(1, 60, inner.nnz)
    to_ends = np.column_stack([np.zeros(pixels), np.maximum(-pull, 0)])
    from_ends = np.vstack([np.maximum(pull, 0), np.zeros(pixels)])
    return sp.bmat([[inner, to_ends], [from_ends, None]], format="csr").astype(np.int32)


def random_network(nodes: int, degree: int, seed: int) -> sp.csr_matrix:
    """Two halves with few arcs between them; the source feeds one and the other feeds the sink."""
    random, half = np.random.default_rng(seed), nodes // 2 - 1
    tails = random.integers(0, 2 * half, nodes * degree)
    sides = (tails >= half) ^ (random.random(len(tails)) < 0.02)
    heads = sides * half + random.integers(0, half, len(tails))
    ends = random.integers(0, half, nodes // 8)
    tails = np.concatenate([tails, np.full(len(ends), nodes - 2), half + ends])
    heads = np.concatenate([heads, ends, np.full(len(ends), nodes - 1)])
    capacities = random.integers(1, 1000, len(tails), dtype=np.int32)
    return sp.csr_matrix((capacities, (tails, heads)), (nodes, nodes))


def write_network(network: sp.csr_matrix, path: Path) -> None:
    arcs, nodes = network.tocoo(), network.shape[0]
    header = f"p max {nodes} {arcs.nnz}\nn {nodes - 1} s\nn {nodes} t"
    table = np.column_stack([arcs.row + 1, arcs.col + 1, arcs.data])
    np.savetxt(path, table, fmt="a %d %d %d", header=header, comments="")


def flow_value(network: sp.csr_matrix) -> int:
    return int(maximum_flow(network, network.shape[0] - 2, network.shape[0] - 1).flow_value)


def nonnegative_matrix(shape: tuple[int, int], nonzeros: int, is_binary: bool) -> sp.csr_matrix:
    """No row or column is empty. A binary one is a set cover: its rows are the elements."""
    random, every = np.random.default_rng(nonzeros), np.arange(max(shape))
    places = [np.r_[every % size, random.integers(0, size, nonzeros)] for size in shape]
    matrix = sp.csr_matrix((random.uniform(0.05, 1, len(places[0])), places), shape)
    return matrix.sign() if is_binary else matrix


def program_optimum(kind: str, matrix: sp.csr_matrix, method: str, seconds: float) -> float | None:
    sign = -1 if kind == "packing" else 1
    costs, limits = np.full(matrix.shape[1], sign), np.full(matrix.shape[0], -sign)
    options = {"time_limit": seconds}
    result = scipy.optimize.linprog(costs, -sign * matrix, limits, method=method, options=options)
    return float(sign * result.fun) if result.success else None


def almost_correlations(order: int) -> Array:
    entries = np.triu(np.random.default_rng(order).uniform(-1, 1, (order, order)), 1)
    return np.asarray(entries + entries.T + np.eye(order))


def nearest_correlation(target: Array, accuracy: float) -> tuple[float, Array]:
    x = cp.Variable(target.shape, PSD=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target) / 2), [cp.diag(x) == 1])
    return float(problem.solve(solver="SCS", eps=accuracy)), np.asarray(x.value)


def general_optimum() -> float:
    """Of the program in the semidefinite tests of descant-apps."""
    waves = [np.sin(np.arange(144) ** 2 * k).reshape(12, 12) for k in range(1, 8)]
    x = cp.Variable((12, 12), PSD=True)
    a, b, c, d, e, f = (cp.sum(cp.multiply(wave, x)) for wave in waves[1:])
    sums = [a == 1, b == -2, c >= 3, d <= -3, cp.abs(e) <= 0.5, cp.abs(f) <= 50]
    bounds = [cp.upper_tri(x) >= -0.4, cp.upper_tri(x) <= 0.6]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 2 * waves[0]) / 2), sums + bounds)
    return float(problem.solve(solver="SCS", eps=1e-11))
