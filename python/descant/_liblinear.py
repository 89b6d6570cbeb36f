"""LIBLINEAR's intercept: the coefficient of a constant column, penalised like the others."""

from typing import Any

from descant._fitting import Fits


def with_constant_column(options: dict[str, Any], scaling: float, is_l1: bool) -> dict[str, Any]:
    """The column is `scaling` times the ones, so the intercept is as many times its coefficient."""
    if not options["intercept"]:
        return options
    return options | {"intercept": False, "penalised_ones": scaling ** (-1.0 if is_l1 else -2.0)}


def with_intercepts(fits: Fits, options: dict[str, Any]) -> Fits:
    if "penalised_ones" not in options:
        return fits
    return Fits(fits.coefficients[..., :-1].copy(), fits.coefficients[..., -1].copy(), fits.runs)
