"""Turn each heuristic off in turn, and print what that costs as a Markdown table.

The switches are the booleans of the solver's tuning table. Each figure is the time without the
heuristic over the time with it: the median of interleaved pairs, in serial mode unless the
heuristic needs workers. Cases go from the quickest to the slowest, and a heuristic's search ends
at the first that proves it, unless --all is given.
"""

import argparse
import os
import re
import statistics
from collections.abc import Callable
from functools import partial

import cases
import program
import tables
from model_cases import CASES

TABLE = program.ROOT / "crates/descant/src/tuning/values.rs"
PATHS = "dorothea|lasso-news20|l.*-tall|correlated|logistic-genotypes"
MODES = {
    "buffering": "async",
    "relaxed_stores": "async",
    "spectral_steps": "async",
    "lag": "sync",
    "deflation": "sync",
    "lock_step": "auto",
}
# Heuristics that cases.tsv never reaches have problems of their own.
OWN_PROBLEMS = {
    "adaptive_goal": ["ames quantile"],
    "damping": ["news20 multinomial-path"],
    "intercept_steps": ["diamonds gamma", "diamonds multinomial", "flights poisson-offsets"],
}
# These change what a nonzero costs. Any other has had no effect if the work is the same.
OF_MEMORY = ("pages", "storage", "prefetch", "runs")
# A run is cut off at this many times its usual length.
PATIENCE = 4
# A heuristic must save this much on some case. Beside noise, only the second is proof.
THRESHOLD, PROOF = 1.05, 1.15

Job = Callable[..., program.Report]


def jobs(pattern: str) -> dict[str, Job]:
    found: dict[str, Job] = {}
    for case in cases.matching(pattern):
        found[case.name] = partial(case.solve, "--tol", case.goal)
        if re.search(PATHS, case.name):
            loss = ["--loss", "logistic"] if case.name.startswith("logistic") else []
            path = ["path", case.path, *loss, "--ratio", 0.01]
            found[f"{case.name} path"] = partial(program.run, *path)
    return found


def own_job(name: str) -> Job:
    table, kind = name.split()
    flags = tables.written(f"{table}-{kind}", CASES[table, kind]())
    return partial(program.run, "path", *flags)


def timed(job: Job, off: str, *flags: object) -> tuple[float, list[int]]:
    """The seconds of one run, and its nonzeros in each stage."""
    os.environ["DESCANT_TUNING"] = f"{off}=false" if off else ""
    report = job(*flags)
    return report["solve_seconds"], [stage["nonzeros"] for stage in report["stages"]]


def cost(job: Job, switch: str, usual: tuple[float, list[int]], repeats: int) -> float:
    mode = ["--mode", MODES.get(switch, "serial")]
    ratios: list[float] = []
    for seed in range(repeats):
        flags = [*mode, "--seed", seed, "--max-seconds", PATIENCE * usual[0]]
        seconds, work = timed(job, switch, *flags)
        if seed == 0 and work == usual[1] and not switch.endswith(OF_MEMORY):
            return 1.0
        ratios.append(seconds / timed(job, "", *flags)[0])
        # Pairs that all fall short, or far beyond, need no more.
        if max(ratios) < 1 or len(ratios) > 1 and (min(ratios) > 1.5 or max(ratios) < THRESHOLD):
            break
    return statistics.median(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern that the cases' names must match")
    parser.add_argument("--switches", default="", help="the same for the heuristics")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--all", action="store_true", help="try every case")
    options = parser.parse_args()
    program.build_tunable()
    every = jobs(options.only)
    usual: dict[str, tuple[float, list[int]]] = {}
    cases.print_head("without", "ratio", "on", "cases tried")
    for switch in re.findall(r"(\w+): bool", TABLE.read_text()):
        if not re.search(options.switches, switch):
            continue
        ratios: dict[str, float] = {}
        tried = {name: own_job(name) for name in OWN_PROBLEMS.get(switch, [])} or every
        usual |= {name: timed(tried[name], "", "--mode", "serial") for name in tried.keys() - usual}
        for name in sorted(tried, key=lambda name: usual[name][0]):
            ratios[name] = cost(tried[name], switch, usual[name], options.repeats)
            if ratios[name] > PROOF and not options.all:
                break
        worst = max(ratios, key=lambda name: ratios[name])
        cases.print_row(switch, f"{ratios[worst]:.2f}", worst, len(ratios))


if __name__ == "__main__":
    main()
