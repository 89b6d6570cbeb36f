"""The keywords of `solve` that ask for standard errors or a bootstrap."""

from typing import Any, NamedTuple

import numpy as np


class Uncertainty(NamedTuple):
    """What to estimate after a solve."""

    standard_errors: str | None
    bootstrap: int | None
    clusters: list[int] | None
    threads: int | None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Uncertainty":
        """Checks the keywords of the estimates, and removes them from `options`."""
        kind, refits = options.pop("standard_errors", None), options.pop("bootstrap", None)
        clusters = options.pop("clusters", None)
        if kind not in (None, "model", "robust"):
            raise ValueError(f"standard_errors is {kind!r}, but must be 'model' or 'robust'")
        if refits is not None and (not isinstance(refits, int | np.integer) or refits < 2):
            raise ValueError(f"bootstrap is {refits!r}, but must be a whole number from 2 up")
        if clusters is not None and kind != "robust" and not refits:
            raise ValueError("clusters need standard_errors='robust' or a bootstrap")
        # An invalid number of threads is left for the solver's settings to refuse.
        threads = options.get("threads")
        limit = int(threads) if isinstance(threads, int | np.integer) and threads > 0 else None
        return cls(kind, None if refits is None else int(refits), clusters, limit)
