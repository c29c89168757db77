"""What a method finds, and what the user gets."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal

import numpy as np

from tssqkp.errors import TssqkpError
from tssqkp.problem.instance import Decision
from tssqkp.problem.request import Request
from tssqkp.solvers.protocol import Solution

Status = Literal[
    "optimal", "converged", "completed", "gap_limit", "iteration_limit", "time_limit", "interrupted"
]

Source = Literal["method", "fallback"]
Bins = list[str | None] | None

FORMAT_VERSION = 1
MEETING_GAP = 1e-9  # values this close, relative to their size, are the same
_DERIVED = ("gap_percent", "estimated_gap_percent", "primal_integral")
SUM_ERROR = 1e-13  # of the size of a sum's terms: some hundreds of roundings


@dataclass(frozen=True)
class Outcome:
    """What a method returns. `solve` scores the decision, and decides whether it is optimal."""

    x: Decision | None
    """None if it found no feasible decision."""
    status: Status = "completed"
    upper_bound: float | None = None
    """None if it proves no bounds, ∞ if it has none yet, and −∞ if it proved that no decision is feasible."""
    estimated_upper_bound: float | None = None
    iterations: int | None = None
    clusters: int | None = None
    converged: bool | None = None
    arrays: dict[str, np.ndarray] = field(default_factory=dict, repr=False, compare=False)
    """What the run should keep of its work."""
    weak_bound: bool = False
    """Whether the clock left its bound so weak that the fallback is likely to find a better one."""
    metrics: dict[str, float] = field(default_factory=dict)
    """The method's own numbers, which are recorded beside the built-in ones."""


def outcome_of(solution: Solution, request: Request) -> Outcome:
    """Of a method that searches the whole problem."""
    status: Status = "time_limit" if solution.cut_short else "completed"
    if solution.optimal:
        status = "optimal"
    elif request.is_close(solution.value, solution.bound):
        status = "gap_limit"
    return Outcome(solution.decision, status, solution.bound)


@dataclass(frozen=True, kw_only=True)
class Result:
    """A feasible decision, its value, the bounds and why the method stopped."""

    method: str
    solver: str
    instance_hash: str
    status: Status
    x: list[int]
    lower_bound: float
    lower_bound_is_exact: bool
    upper_bound: float | None
    estimated_upper_bound: float | None
    seconds: float
    phase_seconds: dict[str, float] = field(default_factory=dict)
    iterations: int | None = None
    clusters: int | None = None
    alpha: list[float] = field(default_factory=list)
    rho: list[float] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    run_id: str | None = None
    expected_profit: float | None = None
    """With `tail_profit`, the two parts of `lower_bound` under risk. Otherwise both are None."""
    tail_profit: float | None = None
    decision_from: Source = "method"
    bound_from: Source = "method"
    stop_reason: Status | None = None
    """The status that the method gave, whatever the bounds then proved."""
    converged: bool | None = None
    """Whether hedging reached consensus, by α alone."""
    resumed: bool = False
    items: list[str] | None = None
    """The names that `x` refers to."""
    bins: Bins = None
    """Each item's bin, or None if it is not taken. None as a whole without bins."""
    cpu_seconds: float | None = field(default=None, compare=False)
    """Of this process and those that it started."""
    nodes: int | None = field(default=None, compare=False)
    """Of branch and bound: the method's own and its solver's. None if neither counted any."""
    incumbents: list[tuple[float, float]] = field(default_factory=list, compare=False)
    """The seconds and the value of each improvement."""
    metrics: dict[str, float] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict, repr=False, compare=False)
    """What the method kept of its work. It is not in `result.json`."""

    @property
    def gap_percent(self) -> float | None:
        """The proven gap, relative to the upper bound."""
        return gap_percent(self.lower_bound, self.upper_bound)

    @property
    def estimated_gap_percent(self) -> float | None:
        """The gap to the estimated upper bound. It can be negative."""
        return gap_percent(self.lower_bound, self.estimated_upper_bound)

    @property
    def primal_integral(self) -> float | None:
        """In seconds, against the upper bound. None without one."""
        if self.upper_bound is None:
            return None
        return primal_integral(self.incumbents, self.upper_bound, self.seconds)

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        own = vars(self).copy()
        del own["arrays"]
        phases = {f"seconds_{phase}": seconds for phase, seconds in own.pop("phase_seconds").items()}
        derived = {name: getattr(self, name) for name in _DERIVED}
        # JSON holds Python's own numbers, and None for one that is not finite.
        content = {"format_version": FORMAT_VERSION} | own | derived | phases
        text = json.dumps(
            content, default=lambda value: value.tolist() if hasattr(value, "tolist") else float(value)
        )
        return json.loads(text, parse_constant=lambda _: None)


def checked_metrics(metrics: dict[str, Any], method: str) -> dict[str, float]:
    """A method's own numbers, none of which may stand for a built-in one."""
    taken = {"format_version", *_DERIVED, *(each.name for each in fields(Result))}
    for name, value in metrics.items():
        if not isinstance(name, str) or name in taken or name.startswith("seconds_"):
            raise TssqkpError(f"method {method} cannot name a metric {name!r}. Choose a name of its own")
        if not isinstance(value, Real):
            raise TssqkpError(f"method {method} gave {value!r} as the metric {name}, which is not a number")
    return {name: float(value) for name, value in metrics.items()}


def primal_integral(incumbents: Sequence[Sequence[float]], reference: float, seconds: float) -> float:
    """Berthold's (2013) integral of the primal gap, which is 1 before the first decision."""
    total, since, gap = 0.0, 0.0, 1.0
    for time, value in incumbents:
        total += gap * (time - since)
        since = time
        gap = min(abs(reference - value) / (max(abs(reference), abs(value)) or 1.0), 1.0)
    return total + gap * (seconds - since)


def gap_percent(lower: float, upper: float | None) -> float | None:
    """100 (upper − lower) / |upper|, or None where that has no meaning."""
    if upper is not None and math.isclose(lower, upper, rel_tol=MEETING_GAP):
        return 0.0
    return 100 * (upper - lower) / abs(upper) if upper else None
