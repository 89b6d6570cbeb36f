"""Draw docs/plots/speedup.svg: the measured speed-ups beside the predicted ones.

Both come from one run of `descant bench --simulate 24`, on its generated Lasso problem.
"""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

import program

CORES = 24
COLOURS = {"sync": "#0072b2", "async": "#d55e00"}


def draw(axes: Axes, runs: list[program.Report], count_key: str, line_style: str) -> None:
    """One curve for each mode, with the range over the repeats where there were several."""
    for mode, colour in COLOURS.items():
        curve = sorted((run for run in runs if run["mode"] == mode), key=lambda run: run[count_key])
        counts, speedups = ([run[key] for run in curve] for key in (count_key, "speedup"))
        axes.plot(counts, speedups, line_style, color=colour, label=mode)
        for run in curve:
            if run.get("speedup_range"):
                axes.vlines(run[count_key], *run["speedup_range"], color=colour)
        print(mode, count_key, *(f"{n}: {x:.2f}" for n, x in zip(counts, speedups, strict=True)))
    axes.set(xticks=sorted({run[count_key] for run in runs}), ylim=0)
    axes.grid(axis="y", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    program.build()
    report = program.run("bench", "--simulate", CORES, "--quiet")
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "descant"})
    figure, (measured, predicted) = plt.subplots(
        1, 2, sharey=True, width_ratios=[1, 3], figsize=(7.5, 3.4), layout="constrained"
    )
    draw(predicted, report["simulated"] + report["simulated_curve"], "workers", "o--")
    draw(measured, report["runs"], "threads", "o-")
    measured.set(title="Measured", xlabel="cores", ylabel="speed-up over serial mode")
    measured.margins(x=0.3)
    predicted.set(title="Predicted by simulation, not measured", xlabel="simulated cores")
    predicted.legend(frameon=False, loc="upper left")
    figure.savefig(program.ROOT / "docs" / "plots" / "speedup.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
