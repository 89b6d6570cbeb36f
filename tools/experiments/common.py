"""Plain runs with their traces, and the tables and plots made of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import program

Array = NDArray[np.float64]
DOROTHEA = program.DATA / "dorothea.svm.gz"


@dataclass
class Trace:
    seconds: Array
    epochs: Array
    objective: Array
    gap: Array
    nonzeros: Array


@dataclass
class Lab:
    scratch: Path
    plots: Path

    def generate(self, flags: str) -> tuple[Path, program.Report]:
        path = self.scratch / "generated.svm"
        outputs = ["--output", path, "--solution", self.scratch / "solution"]
        return path, program.run("generate", *flags.split(), *outputs)

    def plain(self, data: Path, flags: str) -> Trace:
        """One thread runs the method as published, until a limit in `flags` or the tolerance."""
        trace = self.scratch / "trace.csv"
        program.run("solve", data, "--plain", "--mode", "serial", *flags.split(), "--trace", trace)
        return Trace(*np.genfromtxt(trace, delimiter=",", skip_header=1, ndmin=2).T)

    def plot(
        self,
        name: str,
        axes: tuple[str, str],
        curves: Mapping[str, tuple[Array, Array]],
        log_x: bool = False,
    ) -> None:
        figure = Figure(figsize=(6.5, 3.4), layout="constrained")
        panel = figure.subplots()
        for label, (x, y) in curves.items():
            shown = (y > 0) & ((x > 0) | (not log_x))
            panel.plot(x[shown], y[shown], label=label)
        panel.set(xlabel=axes[0], ylabel=axes[1], yscale="log", xscale="log" if log_x else "linear")
        panel.grid(alpha=0.3)
        panel.legend(frameon=False)
        self.plots.mkdir(exist_ok=True)
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
            figure.savefig(self.plots / f"{name}.svg", metadata={"Date": None})


def first(when: Array, errors: Array, level: float) -> float:
    """The first of `when` at which the error is at most `level`; infinite if there is none."""
    reached = np.flatnonzero(errors <= level)
    return float(when[reached[0]]) if reached.size else np.inf


def shown(value: float, digits: int = 0) -> str:
    return f"{value:,.{digits}f}" if np.isfinite(value) else "–"


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    headings = list(headings)
    lines: list[Iterable[object]] = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
