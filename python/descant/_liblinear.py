"""LIBLINEAR's intercept: the coefficient of a constant column, penalised like the others."""

from typing import Any

from descant._fitting import Fits


def with_constant_column(options: dict[str, Any], scaling: float, is_l1: bool) -> dict[str, Any]:
    """Replaces the intercept with a penalised constant column whose value is `scaling`.

    The intercept is `scaling` times that column's coefficient. Equivalently, a column of ones has
    the penalty factor ``1 / scaling`` for l1, or ``1 / scaling**2`` for l2.
    """
    if not options["intercept"]:
        return options
    return options | {"intercept": False, "penalised_ones": scaling ** (-1.0 if is_l1 else -2.0)}


def with_intercepts(fits: Fits, options: dict[str, Any]) -> Fits:
    """Moves the constant column's coefficient, if there is one, to the intercepts."""
    if "penalised_ones" not in options:
        return fits
    return Fits(fits.coefficients[..., :-1].copy(), fits.coefficients[..., -1].copy(), fits.runs)
