"""Convert generated Lasso problems and solve them from their files, in bounded memory, on Linux."""

import argparse
import json
import subprocess
import time
from pathlib import Path

import cases
import program
from cases import BUILT

# Rows, columns, nonzeros in a column, nonzeros of the optimum, and the limit on memory of its own.
SIZES = {
    "100 million": (2_500_000, 5_000_000, 20, 250_000, 400_000_000),
    "a billion": (10_000_000, 20_000_000, 50, 100_000, 2_000_000_000),
}


def watched(limit: int, *words: object) -> tuple[program.Report, float]:
    """A command's report, and the most megabytes of its own that it was seen to hold."""
    command = ["prlimit", f"--data={limit}", *program.command(*words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        status, peak = Path(f"/proc/{process.pid}/status"), 0
        while process.poll() is None:
            lines = [line for line in status.read_text().splitlines() if line.startswith("VmData")]
            peak = max([peak, *(int(line.split()[1]) for line in lines)])
            time.sleep(0.01)
        return json.loads(process.communicate()[0]), 1024 * peak / 1e6


def measure(name: str) -> None:
    rows, columns, length, support, limit = SIZES[name]
    text, converted = BUILT / "generated.svm", BUILT / "generated.descant"
    sizes = ["--rows", rows, "--columns", columns, "--nonzeros-per-column", length]
    known = program.run("generate", "lasso", *sizes, "--support", support, "--output", text)
    conversion, converting = watched(limit, "convert", text, "--output", converted)
    parsing = "-"
    if known["nonzeros"] < 10**9:
        parsing = f"{program.run('solve', text, '--l1', 1e9)['read_seconds']:.2f}"
    text.unlink()
    solved, solving = watched(limit, "solve", converted, "--l1", known["l1"])
    converted.unlink()
    excess = solved["objective"] - known["optimum"]
    assert solved["status"] == "converged" and -1e-9 * known["optimum"] <= excess <= solved["gap"]
    cases.print_row(
        name,
        f"{conversion['bytes'] / 1e9:.1f}",
        f"{conversion['seconds']:.0f} s, {converting:.0f} MB",
        parsing,
        f"{solved['read_seconds']:.2f}",
        f"{solved['solve_seconds']:.1f} s, {solving:.0f} MB",
        f"{excess / known['optimum']:.0e}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--billion", action="store_true", help="that too; it needs 45 GB of disk")
    options = parser.parse_args()
    program.build()
    BUILT.mkdir(parents=True, exist_ok=True)
    cases.print_head(
        "nonzeros", "file, GB", "converting", "parsing, s", "opening, s", "solving", "excess"
    )
    for name in list(SIZES)[: 1 + options.billion]:
        measure(name)


if __name__ == "__main__":
    main()
