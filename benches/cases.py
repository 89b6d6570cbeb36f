"""The benchmark problems, and timing descant on one of them."""

import argparse
import csv
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import build_data
import build_large
import program

BUILT = program.TARGET / "data"
TABLES = ["cases", "large"]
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
        if self.data in build_large.FILES:
            return build_large.ensure(BUILT, self.data)
        shipped = program.DATA / self.data
        return shipped if shipped.exists() else build_data.ensure(BUILT, shipped.stem)

    def is_reached(self, objective: float) -> bool:
        return objective <= self.optimum * (1 + self.goal)

    def solve(self, *options: object) -> program.Report:
        path = self.path
        return program.run("solve", path, *self.flags.split(), *options, folder=path.parent)


def matching(pattern: str, tables: Sequence[str] = ("cases",)) -> list[Case]:
    """The cases of these .tsv files whose names match."""
    files = [Path(__file__).parent / f"{table}.tsv" for table in tables]
    return [
        Case(row["name"], row["data"], row["flags"], float(row["optimum"]), float(row["goal"]))
        for file in files
        for row in csv.DictReader(file.read_text().splitlines(), delimiter="\t")
        if re.search(pattern, row["name"])
    ]


def add_choice(parser: argparse.ArgumentParser) -> None:
    """Adds the options that `matching` takes."""
    parser.add_argument("--only", default="", help="a pattern that the cases' names must match")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)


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
