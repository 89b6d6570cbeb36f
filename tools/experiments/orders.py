"""Section 3.8 of Wright's survey: three orders of exact coordinate minimisation."""

from experiments.common import Lab, first, shown, table

ORDERS = ("cyclic", "independent", "shuffled")


def orders(lab: Lab) -> str:
    rows = []
    for rank, eta, zeta in ((200, 1, 0), (100, 1, 0), (200, 0.5, 0), (200, 1, 0.1), (200, 1, 1)):
        path, _ = lab.generate(f"quadratic --columns 200 --rank {rank} --eta {eta} --zeta {zeta}")
        runs = {
            order: lab.plain(path, f"--method cd --sampling {order} --tol 0 --max-epochs 20000")
            for order in ORDERS
        }
        curves = {
            order: (run.epochs, run.objective / run.objective[0]) for order, run in runs.items()
        }
        rows.append([rank, eta, zeta, *(shown(first(*curve, 1e-6)) for curve in curves.values())])
    lab.plot(
        "orders",
        ("epochs", "share of the first objective, ζ = 1"),
        {k: (x[y > 1e-8], y[y > 1e-8]) for k, (x, y) in curves.items()},
        log_x=True,
    )
    return table(["rank", "η", "ζ", *(f"{order}, epochs" for order in ORDERS)], rows)
