"""Measure descant-mpi's time, memory and traffic on this machine, with one thread a rank.

Every case gets an intercept. Arrays are converted first, since each rank would read all of one.
"""

import argparse
import statistics

import cases
import program

DEFAULT_CASES = "scattered|flight-pairs|letters|lasso-dorothea|logistic-news20|svm-news20"


def arguments(case: cases.Case) -> list[object]:
    flags, path = case.flags.split(), case.path
    if "--target-file" in flags:
        place = flags.index("--target-file")
        flags, targets = flags[:place] + flags[place + 2 :], flags[place : place + 2]
        source, path = path, path.with_suffix(".descant")
        if not path.exists():
            program.run("convert", source, *targets, "--output", path, folder=source.parent)
    return ["solve", path, *flags, "--intercept", "--tol", case.goal]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=DEFAULT_CASES)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--updates", default="auto", help="as the program's flag")
    options = parser.parse_args()
    program.build("-p", "descant-mpi", "-p", "descant-cli")
    print("Each cell is for", ", ".join(map(str, options.ranks)), "ranks.")
    cases.print_head("case", "seconds", "epochs", "MB on rank 0", "on another", "MB received")
    for case in cases.matching(options.only, ("cases", "large")):
        words = [*arguments(case), "--updates", options.updates]
        turns = [
            [program.run(*words, ranks=n) for n in options.ranks] for _ in range(options.repeats)
        ]
        figures = []
        for reports in zip(*turns, strict=True):
            # The intercept can only lower the optimum.
            assert all(case.is_reached(report["objective"]) for report in reports)
            seconds = statistics.median(report["solve_seconds"] for report in reports)
            ranks = reports[0]["ranks"]
            peaks = [rank["peak_bytes"] // 10**6 for rank in ranks]
            received = max(rank["received_bytes"] for rank in ranks) // 10**6
            sizes = (peaks[0], max(peaks[1:], default="–"), received)
            figures.append((f"{seconds:.2f}", f"{reports[0]['epochs']:.1f}", *sizes))
        cases.print_row(case.name, *(", ".join(map(str, c)) for c in zip(*figures, strict=True)))


if __name__ == "__main__":
    main()
