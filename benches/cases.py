"""The benchmark problems, and timing descant on one of them."""

import csv
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import build_data
import program

BUILT = program.TARGET / "data"
TOLERANCES = [10.0**-k for k in range(1, 15)]


@dataclass
class Case:
    name: str
    data: str
    flags: str
    optimum: float
    # The relative distance from the optimum that counts as having arrived.
    goal: float

    @property
    def path(self) -> Path:
        shipped = program.DATA / self.data
        return shipped if shipped.exists() else build_data.ensure(BUILT, shipped.stem)

    def is_reached(self, objective: float) -> bool:
        return objective <= self.optimum * (1 + self.goal)

    def solve(self, *options: object) -> program.Report:
        return program.run("solve", self.path, *self.flags.split(), *options)


def matching(pattern: str) -> list[Case]:
    with (Path(__file__).parent / "cases.tsv").open() as table:
        return [
            Case(row["name"], row["data"], row["flags"], float(row["optimum"]), float(row["goal"]))
            for row in csv.DictReader(table, delimiter="\t")
            if re.search(pattern, row["name"])
        ]


def medians(turns: Iterable[Sequence[float]]) -> list[float]:
    """Of each figure, over the turns."""
    return [statistics.median(figures) for figures in zip(*turns, strict=True)]


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*titles: str) -> None:
    print_row(*titles)
    print("|" + "---|" * len(titles))


def print_ratios(ratios: list[float]) -> None:
    mean, median = statistics.geometric_mean(ratios), statistics.median(ratios)
    print(f"\nRatios: geometric mean {mean:.1f}, median {median:.1f}, least {min(ratios):.1f}")
