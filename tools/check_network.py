"""Run descant-mpi over TCP between network namespaces, with and without a delay.

Then kill a rank, and resume from the checkpoint. See network.py for what this needs.
"""

import argparse
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import network
import program

# The optimum of this Lasso is that of benches/cases.tsv.
PROBLEM = ["solve", program.DATA / "dorothea.svm.gz", "--l1", 0.176]
OPTIMUM = 5.781634427


def solve(hosts: network.Hosts, ranks: int, *words: object) -> program.Report:
    command, nothing = hosts.command(ranks, *words), subprocess.DEVNULL
    done = subprocess.run(command, stdin=nothing, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    report: program.Report = json.loads(done.stdout)
    return report


def expect_optimal(report: program.Report, way: str, tol: float = 1e-6) -> None:
    figures = f"{report['solve_seconds']:.2f} s, {report['epochs']:.0f} epochs"
    program.expect(abs(report["objective"] / OPTIMUM - 1) < 1.001 * tol, f"{way}: {figures}")


def saved_gap(model: Path) -> float:
    gap = json.loads(model.read_text())["outcome"]["gap"] if model.exists() else None
    return OPTIMUM if gap is None else float(gap)


def kill_and_resume(hosts: network.Hosts) -> None:
    model = hosts.folder / "model.json"
    endless = [*PROBLEM, "--updates", "owned", "--tol", 0, "--max-seconds", 120]
    words = hosts.command(3, *endless, "--model", model, "--checkpoint-every", 0.01)
    nothing = subprocess.DEVNULL
    job = subprocess.Popen(words, stdin=nothing, stdout=nothing, stderr=nothing)
    while job.poll() is None and saved_gap(model) > 0.01 * OPTIMUM:
        time.sleep(0.01)
    for process in hosts.processes(3):
        if Path(f"/proc/{process}/comm").read_text().strip() == "descant-mpi":
            os.kill(process, signal.SIGKILL)
    program.expect(job.wait(30) not in (0, 3), "the job fails when a rank is killed")
    start = solve(hosts, 2, *PROBLEM, "--start", model, "--max-epochs", 0)
    program.expect(start["objective"] < 1.011 * OPTIMUM, "the checkpoint has kept the progress")
    expect_optimal(solve(hosts, 2, *PROBLEM, "--start", model), "resumed on two hosts")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delays", type=int, nargs="+", default=[0, 1], help="in milliseconds")
    options = parser.parse_args()
    program.build("-p", "descant-mpi")
    for delay in options.delays:
        with network.hosts(2, delay) as hosts:
            for updates in ("auto", "owned", "gathered"):
                # Forced on so small a problem, owned rows wait for thousands of messages a digit.
                tol = 0.1 if updates == "owned" and delay else 1e-6
                report = solve(hosts, 2, *PROBLEM, "--updates", updates, "--tol", tol)
                expect_optimal(report, f"{updates} to {tol} with a delay of {delay} ms", tol)
    with network.hosts(3) as hosts:
        kill_and_resume(hosts)


if __name__ == "__main__":
    main()
