"""Random small problems, and their objectives written out from the definitions.

They mix every loss, penalty, bound, weight, offset and intercept, with column scales from 1e-3 to
1e5. Coefficients have a column for each output. `with_linear_term` adds constraints, which may be
redundant or badly scaled, and fused penalties.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div, logsumexp

Array = NDArray[np.float64]

DELTA, POWER, LEVEL, EPSILON = 0.7, 1.3, 0.8, 0.4
# Each with the flags of its parameter.
LOSSES = {
    "squared": "",
    "absolute": "",
    "huber": f"--delta {DELTA}",
    "logistic": "",
    "hinge": "",
    "squared-hinge": "",
    "poisson": "",
    "gamma": "",
    "tweedie": f"--power {POWER}",
    "quantile": f"--level {LEVEL}",
    "epsilon-insensitive": f"--epsilon {EPSILON}",
    "squared-epsilon-insensitive": f"--epsilon {EPSILON}",
    "multinomial": "",
    "cox": "",
}
OF_MARGINS = ("logistic", "hinge", "squared-hinge")
OF_MEANS = ("poisson", "gamma", "tweedie")
BOUNDS = ((-np.inf, np.inf),) * 3 + ((0, np.inf), (-np.inf, 0.3), (-0.5, 1.0), (1e-6, 20.0))


@dataclass
class LinearTerm:
    constraints: Array = field(default_factory=lambda: np.zeros((0, 0)))
    # A lower and an upper bound for each row.
    limits: Array = field(default_factory=lambda: np.zeros((0, 2)))
    fused: float = 0.0
    differences: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def violations(self, x: Array) -> Array:
        """A row for each constraint, and a column for each output."""
        values = self.constraints.reshape(-1, len(x)) @ x
        return np.asarray(abs(values - np.clip(values, self.limits[:, :1], self.limits[:, 1:])))


@dataclass
class Case:
    matrix: Array
    # A column for each target.
    targets: Array
    loss: str
    l1: float
    l2: float
    group_l2: float
    groups: NDArray[np.int64]
    # A row for each column.
    bounds: Array
    intercept: bool
    weights: Array
    factors: Array
    offsets: Array
    events: NDArray[np.bool_]
    ties: str
    linear: LinearTerm = field(default_factory=LinearTerm)

    @property
    def outputs(self) -> int:
        is_multinomial = self.loss == "multinomial"
        return int(self.targets.max()) + 1 if is_multinomial else int(self.targets.shape[1])

    def risk_terms(self) -> Iterator[tuple[float, Array]]:
        """Each logarithm of the partial likelihood: its weight, and the rows' weights in it."""
        times, counts = self.targets[:, 0], self.events & (self.weights > 0)
        for time in np.unique(times[counts]):
            tied = counts & (times == time)
            for gone in np.arange(tied.sum()) / tied.sum() * (self.ties == "efron"):
                yield self.weights[tied].mean(), self.weights * ((times >= time) - gone * tied)


def draw_targets(loss: str, scores: Array, random: np.random.Generator) -> Array:
    """The first two rows are made equal, so opposite targets there rule out separation."""
    noisy = scores + random.normal(size=scores.shape)
    if loss in OF_MEANS:
        counts = random.poisson(np.exp(noisy + random.choice([-1, 1, 4]))).astype(np.float64)
        counts[:2] += 1
        amounts = random.gamma(counts + (loss == "gamma"), 0.3)
        return np.asarray(counts if loss == "poisson" else amounts, np.float64)
    if loss in OF_MARGINS:
        noisy[:2, 0] = 1, -1
        return np.where(noisy > 0, 1.0, -1.0)
    if loss == "multinomial":
        classes = int(random.integers(2, 6))
        labels = np.clip(np.round(noisy + classes / 2), 0, classes - 1)
        labels[:classes, 0] = np.arange(classes)
        return labels
    if loss == "cox":
        times = np.round(-noisy, random.choice([0, 1, 9]))
        times[:2, 0] = -9, 9
        return times
    return noisy


def draw(seed: int) -> Case:
    random, loss = np.random.default_rng(seed), list(LOSSES)[seed % len(LOSSES)]
    rows, columns = int(random.integers(15, 80)), int(random.integers(2, 40))
    shared = random.normal(size=(rows, 1)) * random.choice([0, 0, 1, 10])
    matrix = random.normal(size=(rows, columns)) + shared + random.choice([0, 0, 5])
    matrix *= random.random((rows, columns)) < random.choice([0.3, 1.0])
    matrix[1] = matrix[0]
    has_one = loss in (*OF_MARGINS, "multinomial", "cox") or random.random() < 0.75
    scores = matrix[:, :3] @ random.uniform(0.5, 1, (min(3, columns), 1 if has_one else 3))
    targets = draw_targets(loss, (scores - scores.mean()) / (scores.std() + 1e-9), random)
    weights = random.choice([0, 0.5, 1, 4], rows) if random.random() < 0.4 else np.ones(rows)
    weights[:5] = 1
    kinds = random.integers(len(BOUNDS), size=columns if random.random() < 0.2 else 1)
    bounds = np.broadcast_to(np.array(BOUNDS)[kinds], (columns, 2)).copy()
    if loss in (*OF_MEANS, "cox"):
        # Otherwise the bounds would force means beyond all measure.
        bounds[:, 0] = np.minimum(bounds[:, 0], 1e-9)
    mix = random.integers(0 if np.isfinite(bounds).all() else 1, 8)
    l1, l2, group_l2 = (10 ** random.uniform(-2, 1) if mix & bit else 0.0 for bit in (1, 2, 4))
    factors = np.ones(columns)
    if random.random() < 0.3:
        factors = random.uniform(0.2, 3, columns)
        factors[: min(2, columns - 1)] = 0
        # A class with few rows is easily separated by a free column.
        factors += 0.01 * (loss == "multinomial" and rows < 12 * targets.max())
    matrix *= 10 ** random.uniform(-3, 5, columns)
    groups = random.integers(0, 1 + columns // 3, columns)
    intercept = bool(random.random() < 0.5) and loss != "cox"
    offsets = random.normal(random.choice([0, 3]), size=rows) * (random.random() < 0.4)
    events = (random.random(rows) < 0.7) | (np.arange(rows) < 2)
    lists = (weights, factors, offsets, events)
    ties = str(random.choice(["efron", "breslow"]))
    return Case(matrix, targets, loss, l1, l2, group_l2, groups, bounds, intercept, *lists, ties)


def with_linear_term(case: Case, seed: int) -> Case:
    """The case with constraints that some point within its bounds meets, or a fused penalty."""
    random, columns = np.random.default_rng([seed, 1]), case.matrix.shape[1]
    lengths = np.maximum(np.sqrt((case.matrix**2).mean(axis=0)), 1e-3)
    # A third of the cases keep the columns' scales, which then differ from the rows'.
    matrix = case.matrix if random.random() < 1 / 3 else case.matrix / lengths
    lengths = np.maximum(np.sqrt((matrix**2).mean(axis=0)), 1e-3)
    inside = random.normal(size=columns) * (random.random(columns) < 0.5) / lengths / columns
    inside = np.clip(inside * random.integers(2), *case.bounds.T)
    linear, kinds, unit = LinearTerm(), random.integers(1, 16), np.eye(columns)
    rows = np.zeros((0, columns))
    if kinds & 1:
        shape = (random.integers(1, 2 * columns), columns)
        rows = random.normal(size=shape) * (random.random(shape) < random.choice([0.2, 1]))
        rows *= lengths ** random.integers(2)
    if kinds & 2:
        rows = np.vstack([rows, np.ones(columns)])
    slacks = (
        random.exponential(size=(len(rows), 2)) * np.linalg.norm(rows / lengths, axis=1)[:, None]
    )
    factors = random.choice([0, 0.01, 0.1, np.inf], slacks.shape, p=[0.3, 0.2, 0.2, 0.3])
    limits = (rows @ inside)[:, None] + np.where(slacks > 0, slacks, 1) * factors * [-1, 1]
    if kinds & 4:
        chain = np.argsort(inside)[:: random.integers(1, 4)]
        steps = unit[chain[1:]] - unit[chain[:-1]]
        rows, limits = (
            np.vstack([rows, steps]),
            np.vstack([limits, [[0, np.inf]] * len(steps) or limits[:0]]),
        )
    if len(rows):
        chosen = np.append(
            np.arange(len(rows)), random.integers(len(rows), size=random.integers(3))
        )
        scales = 10 ** random.uniform(-6, 6, (len(chosen), 1)) if random.random() < 0.4 else 1.0
        linear.constraints, linear.limits = rows[chosen] * scales, limits[chosen] * scales
    if kinds & 8 or not len(rows):
        ends = random.integers(columns, size=(2, 2 * columns))
        order = int(random.integers(min(4, columns)))
        linear.differences = (
            np.diff(unit, order, axis=0) if order else unit[ends[0]] - unit[ends[1]]
        )
        linear.fused = 10 ** random.uniform(-2, 1.5)
    return replace(case, matrix=matrix, linear=linear)


def datafit(case: Case, s: Array) -> float:
    b, r = case.targets, np.abs(s - case.targets)
    match case.loss:
        case "cox":
            logs = sum(weight * logsumexp(s[:, 0], b=own) for weight, own in case.risk_terms())
            return float(logs - case.weights @ (case.events * s[:, 0]))
        case "multinomial":
            terms = logsumexp(s - np.take_along_axis(s, b.astype(int), 1), axis=1, keepdims=True)
        case "tweedie":
            rising, falling = 2 - POWER, POWER - 1
            terms = np.exp(rising * s) / rising - b**rising / (rising * falling)
            terms += np.where(b > 0, b * np.exp(-falling * s) / falling, 0)
        case _:
            terms = {
                "squared": r**2 / 2,
                "absolute": r,
                "huber": np.where(r <= DELTA, r**2 / 2, DELTA * (r - DELTA / 2)),
                "logistic": np.logaddexp(0, -s * b),
                "hinge": np.maximum(0, 1 - s * b),
                "squared-hinge": np.maximum(0, 1 - s * b) ** 2,
                "poisson": kl_div(b, np.exp(s)),
                "gamma": s + b * np.exp(-s) - np.log(b) - 1,
                "quantile": r * np.where(s < b, LEVEL, 1 - LEVEL),
                "epsilon-insensitive": np.maximum(0, r - EPSILON),
                "squared-epsilon-insensitive": np.maximum(0, r - EPSILON) ** 2,
            }[case.loss]
    return float((case.weights @ np.where(case.weights[:, None] > 0, terms, 0)).sum())


def objective(case: Case, x: Array, intercepts: Array) -> float:
    scores = case.matrix @ x + intercepts + case.offsets[:, None]
    penalty = (case.factors @ (case.l1 * np.abs(x) + case.l2 / 2 * x**2)).sum()
    norms = np.sqrt(np.bincount(case.groups, (x**2).sum(axis=1))).sum()
    penalty += case.linear.fused * abs(case.linear.differences.reshape(-1, len(x)) @ x).sum()
    return float(datafit(case, scores) + penalty + case.group_l2 * norms)
