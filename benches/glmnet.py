"""glmnet as an entrant, through Rscript. Its answer is a list of entries, as in model_cases.py."""

import select
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from timing import Array, Entrant


def entrant(matrix: sp.csc_matrix, lists: dict[str, Array], *settings: object) -> Entrant:
    """`settings` are the family, alpha, whether to standardise, and whether the data is dense."""
    folder, (*words, is_dense) = tempfile.TemporaryDirectory(), settings
    entries = {"starts": matrix.indptr, "rows": matrix.indices, "values": matrix.data}
    for name, array in {**lists, **entries, "height": matrix.shape[0]}.items():
        np.ascontiguousarray(array, float).tofile(Path(folder.name) / name)

    def run(tol: float, limit: float) -> tuple[float, Array] | None:
        script, layout = Path(__file__).with_suffix(".R"), "dense" if is_dense else "sparse"
        command = ["Rscript", *map(str, [script, folder.name, *words, tol, layout])]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=quiet, bufsize=0) as process:
            assert process.stdout
            process.stdout.readline()
            if not select.select([process.stdout], [], [], limit + 0.2)[0]:
                process.kill()
            if process.wait():
                return None
        result = np.fromfile(Path(folder.name) / "result")
        return result[0], result[1:].reshape(-1, 4)

    return run
