#!/usr/bin/env python3
"""Read every LIBSVM and Matrix Market file below a folder, as SciPy or scikit-learn reads it.

A matrix is compared by its shape and its product with a random vector. Where the other reader
fails, or the folder is named invalid, descant must refuse the file and give the line.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file

import program

SUFFIXES = {".mtx", ".svm", ".libsvm", ".txt"}


def reference(path: Path, scratch: Path) -> Any:
    """The matrix, or None if the file should be refused."""
    lines = path.read_text().splitlines()
    copy = scratch / "copy"
    try:
        if path.suffix != ".mtx":
            # scikit-learn needs each row's indices in order.
            rows = [line.partition("#")[0].split() for line in lines]
            in_order = (
                row[:1] + sorted(row[1:], key=lambda p: int(p.split(":")[0])) for row in rows
            )
            copy.write_text("\n".join(map(" ".join, in_order)))
            return load_svmlight_file(str(copy))[0]
        if path.parent.name == "invalid":
            return None
        # SciPy reads no vectors, so they are rewritten as matrices of one column.
        if "vector" in lines[0]:
            body = [line.split() for line in lines if line.strip() and not line.startswith("%")]
            shaped = body if "coordinate" in lines[0] else body[:1]
            for fields in shaped:
                fields.insert(1, "1")
            lines = [lines[0].replace("vector", "matrix"), *map(" ".join, body)]
        copy.write_text("\n".join(lines) + "\n")
        return sp.csr_matrix(scipy.io.mmread(copy))
    except ValueError:
        return None


def product(path: Path, x: list[float], scratch: Path) -> Any:
    problem = {"l1": 0, "l2": 0, "group_l2": 0, "intercept": False, "standardize": False}
    predictor = {"intercept": 0, "coefficients": dict(enumerate(x, 1))}
    shape = {"columns": len(x), "index_base": 1, "labels": [], "predictors": [predictor]}
    model = {"format": "descant-model", "version": 1, "loss": "squared", "problem": problem}
    (scratch / "model").write_text(json.dumps(model | shape))
    program.run("predict", scratch / "model", path, "--output", scratch / "scores")
    return np.loadtxt(scratch / "scores", ndmin=1)


def check(path: Path, scratch: Path) -> None:
    matrix = reference(path, scratch)
    is_complex = matrix is not None and matrix.dtype.kind == "c"
    try:
        report = program.run("inspect", path)
    except RuntimeError as error:
        reason = str(error).partition("error: ")[2]
        is_right = "complex" in reason if is_complex else matrix is None
        program.expect(is_right and "line" in reason, f"refused {reason}")
        return
    program.expect(matrix is not None and not is_complex, f"{path.name} is readable")
    x = np.random.default_rng(0).normal(size=int(report["columns"]))
    is_same = matrix.shape == (report["rows"], report["columns"]) and np.allclose(
        product(path, x.tolist(), scratch), matrix @ x, rtol=1e-12
    )
    program.expect(is_same, f"{path.name} has the same entries")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    program.build()
    found = (path for path in Path(sys.argv[1]).rglob("*.*") if path.suffix in SUFFIXES)
    paths = sorted(path for path in found if "LICENSE" not in path.name)
    with tempfile.TemporaryDirectory() as scratch:
        for path in paths:
            check(path, Path(scratch))
    program.expect(paths, f"{len(paths)} files")


if __name__ == "__main__":
    main()
