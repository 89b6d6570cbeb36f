"""Running descant from a script."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "data"
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
# With DESCANT_PROFILE=debug, the scripts use the build that the tests have already made.
IS_DEBUG = os.environ.get("DESCANT_PROFILE") == "debug"
PROGRAM = TARGET / ("debug" if IS_DEBUG else "release") / "descant"

Report = dict[str, Any]


def build(*options: str) -> None:
    if not IS_DEBUG:
        subprocess.run(["cargo", "build", "--release", "-q", *options], cwd=ROOT, check=True)


def build_tunable() -> None:
    """From now on, run a build that reads DESCANT_TUNING."""
    os.environ["DESCANT_TUNABLE"] = "1"
    build()


def command(*arguments: object, ranks: int = 0) -> list[str]:
    """With ranks, that of descant-mpi on this machine, one thread each."""
    words = [*map(str, arguments), "--json"]
    if not ranks:
        return [str(PROGRAM), *words]
    launch = "mpirun --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo --mca pml ob1"
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    options = ["--allow-run-as-root"] * is_root + ["-n", str(ranks)]
    return [*launch.split(), *options, f"{PROGRAM}-mpi", *words, "--threads", "1"]


def run(*arguments: object, folder: Path | None = None, ranks: int = 0) -> Report:
    """The JSON report of one command. Stopping at a limit is a result; a failure raises."""
    words = command(*arguments, ranks=ranks)
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{' '.join(words)}: {done.stderr.strip()}")
    report: Report = json.loads(done.stdout)
    return report


def with_peak(words: list[str]) -> tuple[Report, int]:
    """The JSON report of a whole command line, and the most bytes that it held. Linux only."""
    # GNU time is a small parent, whose own pages do not count towards the child's peak.
    timed = ["/usr/bin/time", "-f", "%M", *words]
    done = subprocess.run(timed, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), 1024 * int(done.stderr.split()[-1])


def expect(holds: object, claim: str) -> None:
    """Print a check's outcome, and end the script if it failed."""
    print("ok    " if holds else "FAILED", claim, flush=True)
    if not holds:
        raise SystemExit(1)
