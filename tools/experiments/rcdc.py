"""Section 6.1 of Richtárik and Takáč's paper on randomized block-coordinate descent."""

from experiments.common import Lab, first, shown, table


def million(lab: Lab) -> str:
    """6.1.3: uniform coordinate descent on a million variables with 5e7 nonzeros."""
    path, instance = lab.generate(
        "lasso --rows 20000000 --columns 1000000 --nonzeros-per-column 50 --support 160000"
    )
    run = lab.plain(path, "--l1 1 --method cd --tol 0 --max-epochs 30")
    errors = (run.objective - instance["optimum"]) / (run.objective[0] - instance["optimum"])
    rows = (
        [
            f"1e-{power}",
            *(
                shown(first(when, errors, 10.0**-power))
                for when in (run.epochs, run.nonzeros, run.seconds)
            ),
        ]
        for power in (1, 2, 4, 6, 8, 10)
    )
    return table(["share of the first error", "epochs", "nonzeros", "seconds"], rows)


def probabilities(lab: Lab) -> str:
    """6.1.5 and 6.1.7: probabilities in proportion to a power of L, and q-shrinking."""
    path, instance = lab.generate("lasso --rows 1000 --columns 2000 --support 300")
    samplings = {f"power {a}": f"--sampling importance --importance-power {a}" for a in (0, 0.5, 1)}
    samplings |= {f"shrinking, q = {q}": f"--shrinking {q}" for q in (0.5, 0.9)}
    errors = {}
    for l1, optimum in ((0, 0.0), (1, instance["optimum"])):
        curves = {}
        for name, flags in list(samplings.items())[: 5 if l1 else 3]:
            run = lab.plain(path, f"--l1 {l1} --method cd --tol 0 --max-epochs 150 {flags}")
            curves[name] = (run.epochs, (run.objective - optimum) / (run.objective[0] - optimum))
        errors[l1] = curves
    lab.plot("probabilities", ("epochs", "share of the first error, λ = 1"), errors[1])
    goals = [(l1, level) for l1 in (0, 1) for level in (1e-2, 1e-10)]
    rows = (
        [
            name,
            *(
                shown(first(*errors[l1][name], level)) if name in errors[l1] else ""
                for l1, level in goals
            ),
        ]
        for name in samplings
    )
    return table(["sampling", *(f"λ = {l1}: epochs to {level:g}" for l1, level in goals)], rows)
