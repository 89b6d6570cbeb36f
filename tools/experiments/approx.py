"""Section 7 of Fercoq and Richtárik's paper on APPROX."""

import numpy as np
from sklearn.datasets import load_svmlight_file

import build_data
import program
from experiments.common import DOROTHEA, Lab, first, shown, table

# The optimum of ‖Ax − b‖₁ + ‖x‖₁ on dorothea, from the linear programming solver HiGHS.
L1_OPTIMUM = 33.51830489
# Smoothing adds at most μ/2 a row, which over 800 rows is the paper's accuracy of 0.1.
L1_FLAGS = "--loss absolute --l1 1 --smoothing 2.5e-4 --tol 0"
NEWS_ROWS = 15_935


def stepsizes(lab: Lab) -> str:
    """Table 7: ‖x*‖_v under the two stepsize rules, and the epochs that they need."""
    paper = {
        "uniform": (1.0, 1.0, 1.0),
        "intermediate": (6.43 / 6.12, 11.38 / 9.30, 31.78 / 24.00),
        "extreme": (5.43 / 2.78, 16.08 / 4.31, 50.52 / 11.32),
    }
    rows = []
    for kind, ratios in paper.items():
        path, instance = lab.generate(kind)
        squares = load_svmlight_file(str(path), n_features=1000, zero_based=False)[0].power(2)
        row_terms = squares @ np.loadtxt(lab.scratch / "solution") ** 2
        degrees = squares.getnnz(axis=1)
        for tau, ratio in zip((10, 100, 1000), ratios, strict=True):
            beta = 1 + (degrees - 1) * (tau - 1) / 999
            ours = np.sqrt(beta.max() * row_terms.sum() / (beta @ row_terms))
            flags = f"--l1 1 --tau {tau} --tol 0 --max-epochs 1000 --stepsizes"
            runs = (lab.plain(path, f"{flags} {rule}") for rule in ("fr", "rt"))
            epochs = (
                first(run.epochs, run.objective / instance["optimum"] - 1, 1e-4) for run in runs
            )
            rows.append([kind, tau, f"{ratio:.2f}", f"{ours:.2f}", *map(shown, epochs)])
    return table(["rows", "τ", "paper's ratio", "our ratio", "epochs, fr", "epochs, rt"], rows)


def svm_stepsizes(lab: Lab) -> str:
    """Figure 1: coordinate descent on the SVM's dual with τ = 8."""
    news = build_data.ensure(lab.scratch, "news20-binary")
    flags = "--loss hinge --l2 1 --method cd --tau 8 --tol 1e-4 --stepsizes"
    runs = {rule: lab.plain(news, f"{flags} {rule}") for rule in ("fr", "rt")}
    lab.plot(
        "svm-stepsizes", ("epochs", "duality gap"), {k: (r.epochs, r.gap) for k, r in runs.items()}
    )
    facts = program.run("inspect", news, "--form", "dual")
    ours = [f"{facts['omega']:,}", f"{facts['omega_bar']:,.0f}"]
    fr, rt = (run.epochs[-1] for run in runs.values())
    return table(
        ["", "ω", "ω̄", "speed-up of fr over rt"],
        [
            ["paper, rcv1", "8,551", "488", "2"],
            ["ours, news20", *ours, f"{rt / fr:.1f} ({fr:.0f} epochs against {rt:.0f})"],
        ],
    )


def l1_regression(lab: Lab) -> str:
    """Figure 2 and Table 8: four methods on the smoothed absolute loss."""
    methods = {
        "APPROX": "approx",
        "SPCDM": "cd",
        "accelerated gradient": "accelerated-gradient",
        "gradient": "gradient",
    }
    runs = {
        name: lab.plain(DOROTHEA, f"{L1_FLAGS} --method {method} --max-epochs 2500")
        for name, method in methods.items()
    }
    curves = {name: (run.epochs, run.objective - L1_OPTIMUM) for name, run in runs.items()}
    lab.plot("l1-regression", ("epochs", "objective − optimum"), curves, log_x=True)
    paper = {
        409.6: (0.3, 0.3),
        102.4: (1.3, 2.8),
        25.6: (5.5, 28.6),
        6.4: (17.8, 252.4),
        1.6: (41.2, 1041.1),
        0.4: (86.8, np.inf),
        0.1: (186.5, np.inf),
    }
    rows = (
        [
            level,
            *(shown(s, 1) for s in seconds),
            *(shown(first(*curve, level)) for curve in curves.values()),
        ]
        for level, seconds in paper.items()
    )
    return table(
        ["error", "paper: APPROX, s", "paper: SPCDM, s", *(f"{name}, epochs" for name in methods)],
        rows,
    )


def lasso(lab: Lab) -> str:
    """Table 9: the gap that is left after equal times, for five values of λ."""
    path, _ = lab.generate("kddb")
    largest = program.run("inspect", path)["l1_max"]
    paper = ((0.017, 0.0), (0.025, 0.299), (0.100, 3.794), (1.890, 3.383), (0.543, 0.669))
    rows = []
    for power, theirs in enumerate(paper, 1):
        flags = f"--l1 {largest / 10**power} --tol 0 --max-seconds 3 --method"
        runs = [lab.plain(path, f"{flags} {method}") for method in ("approx", "cd")]
        ours = (f"{100 * run.gap[-1] / run.gap[0]:.2g}%" for run in runs)
        rows.append([f"1e-{power}", *(f"{share}%" for share in theirs), *ours])
    return table(["λ/λ_max", "paper: APPROX", "paper: PCDM", "APPROX", "PCDM"], rows)


def svm(lab: Lab) -> str:
    """Table 10: APPROX against SDCA. The paper's loss is a mean, so gaps are for each row."""
    news = build_data.ensure(lab.scratch, "news20-binary")
    paper = {
        0.032: 30 / 24,
        0.008: 225 / 104,
        0.002: 603 / 216,
        0.0005: 1359 / 420,
        0.00025: 1951 / 616,
    }
    penalties = (1, 0.01)
    flags = "--loss hinge --tol 0 --max-epochs 400"
    runs = {
        (l2, name): lab.plain(news, f"{flags} --l2 {l2} --method {method}")
        for l2 in penalties
        for name, method in (("APPROX", "approx"), ("SDCA", "cd"))
    }
    curves = {
        f"{name}, l2 = {l2}": (run.epochs, run.gap / NEWS_ROWS) for (l2, name), run in runs.items()
    }
    lab.plot("svm", ("epochs", "duality gap for each row"), curves)
    rows = (
        [level, f"{ratio:.1f}", *(shown(first(*curve, level)) for curve in curves.values())]
        for level, ratio in paper.items()
    )
    return table(
        ["gap", "paper: SDCA's time over APPROX's", *(f"epochs: {name}" for name in curves)], rows
    )


def asynchrony(_lab: Lab) -> str:
    """The opening of section 7: async against sync, on the problem of 7.2."""
    report = program.run("bench", DOROTHEA, *L1_FLAGS.split(), "--plain", "--max-epochs", 30)
    rows = (
        [
            run["mode"],
            run["threads"],
            f"{run['updates_per_second'] / 1e6:.1f}",
            shown(run["async_over_sync_throughput"] or np.inf, 2),
            f"{run['objective']:.1f}",
        ]
        for run in report["runs"]
    )
    return table(
        ["mode", "threads", "million updates a second", "over sync", "objective after 30 epochs"],
        rows,
    )
