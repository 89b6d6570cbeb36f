"""Measure descant-mpi's time, memory and traffic on this machine, with one thread a rank."""

import argparse
import statistics

import cases
import program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="lasso-dorothea|scattered|logistic-news20|svm-news20")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--updates", default="auto", help="as the program's flag")
    options = parser.parse_args()
    program.build("-p", "descant-mpi")
    cases.print_head(
        "case", "ranks", "seconds", "epochs", "MB on rank 0", "on another", "MB received"
    )
    for case in cases.matching(options.only):
        words = ["solve", case.path, *case.flags.split(), "--updates", options.updates]
        turns = [
            [program.run(*words, ranks=n) for n in options.ranks] for _ in range(options.repeats)
        ]
        for count, reports in zip(options.ranks, zip(*turns, strict=True), strict=True):
            assert all(case.is_reached(report["objective"]) for report in reports)
            seconds = statistics.median(report["solve_seconds"] for report in reports)
            ranks = reports[0]["ranks"]
            peaks = [rank["peak_bytes"] // 10**6 for rank in ranks]
            received = max(rank["received_bytes"] for rank in ranks) // 10**6
            sizes = (peaks[0], max(peaks[1:], default=""), received)
            cases.print_row(
                case.name, count, f"{seconds:.2f}", f"{reports[0]['epochs']:.0f}", *sizes
            )


if __name__ == "__main__":
    main()
