"""Compare the time to certify each case's goal with the time to reach it.

As in the race, reaching is a run at the loosest of the tolerances 1e-1, 1e-2 … whose objective is
within the goal, and certifying is a run with the goal as its tolerance.
"""

import argparse
import statistics

import cases
import program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases.add_choice(parser)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    program.build()
    cases.print_head("case", "seconds to reach", "to certify", "ratio")
    ratios = []
    for case in cases.matching(options.only, options.tables):
        loosest = next(
            tol
            for tol in cases.TOLERANCES
            if case.is_reached(case.solve("--tol", tol)["objective"])
        )
        turns = [
            [case.solve("--tol", tol)["solve_seconds"] for tol in (loosest, case.goal)]
            for _ in range(options.repeats)
        ]
        reached, certified = cases.medians(turns)
        ratios.append(statistics.median(second / first for first, second in turns))
        cases.print_row(case.name, f"{reached:.3f}", f"{certified:.3f}", f"{ratios[-1]:.2f}")
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}, most {max(ratios):.2f}")


if __name__ == "__main__":
    main()
