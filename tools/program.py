"""Running the release build of descant from a script."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "descant"

Report = dict[str, Any]


def build() -> None:
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)


def run(*arguments: object, folder: Path | None = None) -> Report:
    """The JSON report of one command. Stopping at a limit is a result; a failure raises."""
    command = [str(PROGRAM), *map(str, arguments), "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{' '.join(command)}: {done.stderr.strip()}")
    report: Report = json.loads(done.stdout)
    return report
