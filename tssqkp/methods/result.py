"""What a method finds, and what the user gets."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Decision

Status = Literal[
    "optimal", "converged", "completed", "gap_limit", "iteration_limit", "time_limit", "interrupted"
]

Source = Literal["method", "fallback"]

FORMAT_VERSION = 1
MEETING_GAP = 1e-9  # values this close, relative to their size, are the same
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
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict, repr=False, compare=False)
    """What the run should keep of its work."""
    needs_fallback: bool = False
    """Whether the clock left it so little that the native solver may supply a decision or a bound."""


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
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict, repr=False, compare=False)
    """What the method kept of its work. It is not in `result.json`."""

    def __post_init__(self) -> None:
        for name in ("estimated_upper_bound", "iterations", "clusters"):  # as the method gave them
            object.__setattr__(self, name, _plain(getattr(self, name)))

    @property
    def gap_percent(self) -> float | None:
        """The proven gap, relative to the upper bound."""
        return gap_percent(self.lower_bound, self.upper_bound)

    @property
    def estimated_gap_percent(self) -> float | None:
        """The gap to the estimated upper bound. It can be negative."""
        return gap_percent(self.lower_bound, self.estimated_upper_bound)

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        own = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "arrays"}
        phases = {f"seconds_{phase}": seconds for phase, seconds in own.pop("phase_seconds").items()}
        gaps = {"gap_percent": self.gap_percent, "estimated_gap_percent": self.estimated_gap_percent}
        return _plain({"format_version": FORMAT_VERSION, **own, **gaps, **phases})


def _plain(value: Any) -> Any:
    """What JSON can hold: Python's own numbers, and None for one that is not finite."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if value is None or isinstance(value, int | str):
        return value
    return float(value) if math.isfinite(value) else None


def gap_percent(lower: float, upper: float | None) -> float | None:
    """100 (upper − lower) / |upper|, or None where that has no meaning."""
    if upper == lower:
        return 0.0
    return 100 * (upper - lower) / abs(upper) if upper else None
