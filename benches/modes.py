"""Compare descant's modes on the benchmark cases, and print a Markdown table.

The modes take turns. Each figure is the median, over the turns, of serial mode's time to certify
the case's goal over the mode's own, so above 1 is faster than serial.
"""

import argparse
import statistics

import cases
import program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases.add_choice(parser)
    parser.add_argument("--modes", default="auto,async")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    program.build()
    modes = options.modes.split(",")
    entrants = [["serial"], *([mode, "--threads", options.threads] for mode in modes)]
    cases.print_head("case", "serial seconds", *modes)
    rows = []
    for case in cases.matching(options.only, options.tables):
        turns = []
        for seed in range(options.repeats):
            common = ["--tol", case.goal, "--seed", seed, "--mode"]
            serial, *others = (case.solve(*common, *flags)["solve_seconds"] for flags in entrants)
            turns.append([serial, *(serial / seconds for seconds in others)])
        serial, *ratios = cases.medians(turns)
        cases.print_row(case.name, f"{serial:.3f}", *(f"{ratio:.2f}" for ratio in ratios))
        rows.append(ratios)
    means = map(statistics.geometric_mean, zip(*rows, strict=True))
    cases.print_row("geometric mean", "", *(f"{mean:.2f}" for mean in means))


if __name__ == "__main__":
    main()
