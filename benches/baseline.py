"""Compare this build with another `descant` program, such as the last release's.

The two take turns on the benchmark cases, with a new seed for each pair. Each figure is the
median, over the pairs, of this build's time to certify the goal over the other's.
"""

import argparse
import statistics
from pathlib import Path

import cases
import program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    cases.add_choice(parser)
    parser.add_argument("--modes", default="serial,auto")
    parser.add_argument("--flags", default="", help="further flags for every case")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    program.build()
    programs, modes = [program.PROGRAM, options.other], options.modes.split(",")

    def ratio(case: cases.Case, mode: str, seed: int) -> float:
        seconds = {}
        for program.PROGRAM in programs[:: 1 if seed % 2 else -1]:
            flags = ["--tol", case.goal, "--seed", seed, "--mode", mode, *options.flags.split()]
            seconds[program.PROGRAM] = case.solve(*flags)["solve_seconds"]
        return float(seconds[programs[0]] / seconds[programs[1]])

    cases.print_head("case", *modes)
    rows = []
    for case in cases.matching(options.only, options.tables):
        seeds = range(options.repeats)
        rows.append([statistics.median(ratio(case, m, seed) for seed in seeds) for m in modes])
        cases.print_row(case.name, *(f"{median:.2f}" for median in rows[-1]))
    means = map(statistics.geometric_mean, zip(*rows, strict=True))
    cases.print_row("geometric mean", *(f"{mean:.2f}" for mean in means))


if __name__ == "__main__":
    main()
