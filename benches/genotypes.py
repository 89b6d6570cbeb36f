"""Race a 100-point Lasso path on the genotypes of HLC.bed against adelie's `snp_unphased`.

The data is an example of GEMMA (Zhou and Stephens), from Debian's gemma-doc. The objectives must
match those of the same numbers in a dense array. Each solver runs at the loosest tolerance that
brings every point within 1e-6 of those, and neither one's reading is timed.
"""

import argparse
import gzip
from functools import partial
from pathlib import Path
from typing import Any

import adelie
import numpy as np
from numpy.typing import NDArray

import cases
import program
import timing
from build_large import debian
from cases import BUILT, TOLERANCES
from paths import read_path
from peers import THREADS, adelie_path

GOAL = 1e-6
MISSING = -9


def fileset() -> Path:
    examples = debian("gemma-doc", BUILT) / "usr/share/doc/gemma/example"
    for name in ("HLC.bed", "HLC.bim", "HLC.fam"):
        source = next(examples.glob(f"{name}*"))
        content = source.read_bytes()
        (BUILT / name).write_bytes(gzip.decompress(content) if source.suffix == ".gz" else content)
    return BUILT / "HLC.bed"


def counts_in(bed: Path, people: int) -> NDArray[np.int8]:
    packed = np.fromfile(bed, np.uint8, offset=3).reshape(-1, (people + 3) // 4, 1)
    codes = (packed >> np.arange(0, 8, 2, dtype=np.uint8)) & 3
    count_of_code = np.array([2, MISSING, 1, 0], np.int8)
    return np.asarray(count_of_code[codes.reshape(len(packed), -1)[:, :people]].T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    program.build()
    bed, output = fileset(), BUILT / "path.csv"
    y = np.loadtxt(bed.with_suffix(".fam"), usecols=5)
    counts = np.asfortranarray(counts_in(bed, len(y)))
    dense = np.where(counts == MISSING, np.nan, counts)
    np.copyto(dense, np.nanmean(dense, axis=0), where=counts == MISSING)
    twin, targets = BUILT / "HLC.npy", BUILT / "HLC-targets.npy"
    np.save(twin, dense)
    np.save(targets, y)
    exact = program.run("path", twin, "--target-file", targets, "--intercept", "--tol", 1e-9)
    twin.unlink()
    l1s, best = (np.array([p[key] for p in exact["points"]]) for key in ("l1", "objective"))

    def is_good(path: Any) -> bool:
        used = np.unique(path.nonzero()[0])
        x = path.tocsr()[used].toarray()
        objectives = len(y) * (y[:, None] - dense[:, used] @ x).var(axis=0) / 2
        return bool(abs((objectives + l1s * abs(x).sum(axis=0)) / best - 1).max() <= GOAL)

    command = ("path", bed, "--missing", "mean", "--intercept")

    def by_descant(threads: int, tol: float, _limit: float) -> tuple[float, Any]:
        flags = ("--tol", tol, "--threads", threads, "--all-coefficients", output)
        report = program.run(*command, *flags)
        return report["solve_seconds"], read_path(output, report)

    stored = adelie.io.snp_unphased(str(BUILT / "HLC.snpdat"))
    stored.write(counts, impute_method="mean", n_threads=1)

    def by_adelie(threads: int, tol: float) -> Any:
        matrix = adelie.matrix.snp_unphased(stored, n_threads=threads)
        keywords = {"lmda_path": l1s / len(y), "n_threads": threads, "intercept": True}
        return adelie_path(matrix, adelie.glm.gaussian(y), tol=tol, **keywords).betas.T

    stored.read()
    cases.print_head("threads", "adelie's seconds", "descant's", "ratio", "descant's MB")
    for threads in sorted({1, THREADS}):
        entrants: list[timing.Entrant] = [
            partial(timing.run_peer, partial(by_adelie, threads)),
            partial(by_descant, threads),
        ]
        runs = []
        for entrant, loosest in zip(entrants, (8, 3), strict=True):
            found = timing.calibrate(entrant, is_good, TOLERANCES[loosest:], 200)
            assert found, "no tolerance gives the dense twin's objectives"
            runs.append(partial(entrant, found[1], timing.LONGEST_SECONDS))
        pairs = [[(run() or [np.inf])[0] for run in runs] for _ in range(options.repeats)]
        medians = cases.medians([(theirs, ours, theirs / ours) for theirs, ours in pairs])
        peak = program.with_peak(program.command(*command, "--threads", threads))[1] / 1e6
        cases.print_row(threads, *(f"{median:.2f}" for median in medians), f"{peak:.0f}")


if __name__ == "__main__":
    main()
