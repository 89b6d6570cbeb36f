"""Time 200 bootstrap refits on one thread and on two, in turns."""

import argparse

import build_tables
import cases
import program
from cases import BUILT

REFITS = 200
PROBLEMS = {
    "ames, Lasso": ("ames", "", "--l1-share 0.01"),
    "diamonds, Gamma": ("diamonds", "", "--loss gamma --l2 1"),
    "caravan, l1 logistic": ("caravan", "-classes", "--loss logistic --l1-share 0.05"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    program.build()
    cases.print_head("problem", "seconds on one thread", "on two", "ratio")
    for title, (table, suffix, flags) in PROBLEMS.items():
        path = build_tables.ensure(BUILT / "tables", table, suffix)
        words = ["solve", path, *flags.split(), "--intercept", "--standardize", "--bootstrap"]
        turns = []
        for _ in range(repeats):
            one, two = (
                program.run(*words, REFITS, "--threads", n)["solve_seconds"] for n in (1, 2)
            )
            turns.append((one, two, one / two))
        cases.print_row(title, *(f"{figure:.2f}" for figure in cases.medians(turns)))


if __name__ == "__main__":
    main()
