"""Turn each heuristic off in turn, and print what that costs as a Markdown table.

The switches are the booleans of the solver's tuning table. Each figure is a time without the
heuristic over the time with it, in serial mode unless the heuristic needs workers. A ratio near the
threshold is repeated, and the median taken.
"""

import argparse
import os
import re
import statistics
from collections.abc import Callable
from functools import partial

import cases
import program

TABLE = program.ROOT / "crates/descant/src/tuning/values.rs"
PATHS = ("lasso-dorothea", "lasso-news20", "lasso-tall")
NEEDING_WORKERS = ("buffering",)
# These change what a nonzero costs. Any other has had no effect if the work is the same.
OF_MEMORY = ("pages", "storage", "prefetch", "copies")
# A run is cut off at this many times its usual length.
PATIENCE = 4
THRESHOLD = 1.05

Job = Callable[..., program.Report]


def jobs(pattern: str) -> dict[str, Job]:
    found: dict[str, Job] = {}
    for case in cases.matching(pattern):
        found[case.name] = partial(case.solve, "--tol", case.goal)
        if case.name in PATHS:
            found[f"{case.name} path"] = partial(program.run, "path", case.path, "--ratio", 0.01)
    return found


def timed(job: Job, off: str, *flags: object) -> tuple[float, list[int]]:
    """The seconds of one run, and its nonzeros in each stage."""
    os.environ["DESCANT_TUNING"] = f"{off}=false" if off else ""
    report = job(*flags)
    return report["solve_seconds"], [stage["nonzeros"] for stage in report["stages"]]


def costs(job: Job, switches: list[str], repeats: int) -> dict[str, float]:
    found = {}
    usual_seconds, usual_work = timed(job, "", "--mode", "serial")
    for switch in switches:
        mode = ["--mode", "async" if switch in NEEDING_WORKERS else "serial"]
        limit = ["--max-seconds", PATIENCE * usual_seconds]
        ratios: list[float] = []
        for seed in range(repeats):
            seconds, work = timed(job, switch, *mode, "--seed", seed, *limit)
            if seed == 0 and work == usual_work and not switch.endswith(OF_MEMORY):
                ratios = [1.0]
                break
            ratios.append(seconds / timed(job, "", *mode, "--seed", seed)[0])
            if ratios[0] > 2:
                break
        found[switch] = statistics.median(ratios)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern that the cases' names must match")
    parser.add_argument("--switches", default="", help="the same for the heuristics")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    program.build_tunable()
    switches = re.findall(r"(\w+): bool", TABLE.read_text())
    switches = [switch for switch in switches if re.search(options.switches, switch)]
    by_case = {
        name: costs(job, switches, options.repeats) for name, job in jobs(options.only).items()
    }
    cases.print_head("without", "geometric mean", "cases over 5%", "worst case", "best case")
    for switch in switches:
        ratios = sorted((found[switch], name) for name, found in by_case.items())
        cases.print_row(
            switch,
            f"{statistics.geometric_mean(ratio for ratio, _ in ratios):.2f}",
            sum(ratio > THRESHOLD for ratio, _ in ratios),
            *(
                f"{ratio:.2f} {name}" if ratio != 1 else "1"
                for ratio, name in (ratios[-1], ratios[0])
            ),
        )


if __name__ == "__main__":
    main()
