"""The results of `solve` and `SharedSolver`: snapshots, solutions and progress."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from descant import _native
from descant._arrays import Floats
from descant._linear import Constraint
from descant._model import Fitted


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A point of a run, with its objective and a certified duality gap."""

    #: With several targets or the multinomial loss, a column for each target or class.
    coefficients: Floats
    #: The first of `intercepts`, if there are several.
    intercept: float
    #: The dual variables, if a warm start from this point needs them.
    multipliers: Floats | None
    objective: float
    #: A bound on the objective minus the optimum. It may be None if there is no penalty and some
    #: coefficient is unbounded.
    gap: float | None
    epochs: float
    updates: int
    seconds: float
    #: With a concave penalty, the violation of stationarity. The tolerance applies to it in place
    #: of the gap.
    stationarity: float | None = field(default=None, kw_only=True)
    #: One for each target or class, if they were fitted together.
    intercepts: Floats | None = field(default=None, kw_only=True)
    #: If X is a data frame, the name of each coefficient: ``column``, or ``column=level``.
    names: list[str] | None = field(default=None, kw_only=True)
    #: The version of the problem: 0, or a number that `SharedSolver.change` has returned.
    version: int = field(default=0, kw_only=True)
    #: The largest violation of a constraint, over that row's norm. Only rounding causes any.
    infeasibility: float = field(default=0.0, kw_only=True)
    _linear_multipliers: Floats | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if self.intercepts is not None:
            shaped = self.coefficients.reshape(-1, len(self.intercepts))
            object.__setattr__(self, "coefficients", shaped)


@dataclass(frozen=True, eq=False)
class Solution(Snapshot, Fitted):
    """The last snapshot of a run, and why it ended."""

    #: "converged", "max-epochs", "max-seconds", "interrupted", "stalled", "diverged" or
    #: "unverified".
    status: str
    form: Literal["primal", "dual"]
    #: The methods that did the work, in the order of their first use.
    algorithms: list[str] = field(default_factory=list, kw_only=True)
    #: The rows of `constraints`, then the sum, then the steps of the monotone effects.
    constraints: tuple[Constraint, ...] = field(default=(), kw_only=True)
    _model: _native.Model | None = field(default=None, kw_only=True, repr=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        # Version 0.1.1 pickled no algorithms. The other newer fields have defaults on the class.
        vars(self).update({"algorithms": [], **state})


class Progress(NamedTuple):
    """One certified point, without its coefficients."""

    seconds: float
    epochs: float
    objective: float
    gap: float | None
    nonzeros: int
