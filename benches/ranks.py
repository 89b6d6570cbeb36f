"""Measure descant-mpi's time, memory and traffic on this machine, with one thread a rank.

Every case gets an intercept. Arrays are converted first, since each rank would read all of one.
Each turn has its own seed. The ceiling is how many times as much the machine gets done when two
independent one-thread solves run at once: about the most that a second rank can gain.
"""

import argparse
import statistics
from concurrent.futures import ThreadPoolExecutor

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


def ceiling(words: list[object], alone: float) -> float:
    """The throughput of two solves at once, over that of one which takes `alone` seconds."""
    with ThreadPoolExecutor(2) as pool:
        solves = [pool.submit(program.run, *words, "--threads", 1, "--no-pin") for _ in range(2)]
    return 2 * alone / statistics.mean(float(solve.result()["solve_seconds"]) for solve in solves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=DEFAULT_CASES)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--updates", default="auto", help="as the program's flag")
    options = parser.parse_args()
    program.build("-p", "descant-mpi", "-p", "descant-cli")
    print("Each cell is for", ", ".join(map(str, options.ranks)), "ranks.")
    heads = ("seconds", "epochs", "MB on rank 0", "on another", "MB received", "ceiling")
    cases.print_head("case", *heads)
    for case in cases.matching(options.only, ("cases", "large")):
        turns, ceilings = [], []
        for seed in range(options.repeats):
            words = [*arguments(case), "--seed", seed]
            on_ranks = [*words, "--updates", options.updates]
            turns.append([program.run(*on_ranks, ranks=n) for n in options.ranks])
            if options.ranks[0] == 1:
                ceilings.append(ceiling(words, turns[-1][0]["solve_seconds"]))
        figures = []
        for reports in zip(*turns, strict=True):
            # The intercept can only lower the optimum.
            assert all(case.is_reached(report["objective"]) for report in reports)
            seconds = statistics.median(report["solve_seconds"] for report in reports)
            epochs = statistics.median(report["epochs"] for report in reports)
            ranks = reports[0]["ranks"]
            peaks = [rank["peak_bytes"] // 10**6 for rank in ranks]
            received = max(rank["received_bytes"] for rank in ranks) // 10**6
            sizes = (peaks[0], max(peaks[1:], default="–"), received)
            figures.append((f"{seconds:.2f}", f"{epochs:.1f}", *sizes))
        cells = [", ".join(map(str, cell)) for cell in zip(*figures, strict=True)]
        most = f"{statistics.median(ceilings):.2f}" if ceilings else "–"
        cases.print_row(case.name, *cells, most)


if __name__ == "__main__":
    main()
