"""Progressive hedging, plain and enhanced."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tssqkp.methods.context import Method


@dataclass(frozen=True, kw_only=True)
class PHA(Method):
    name: ClassVar[str] = "pha"

    rho: float | None = None
    """The first penalty ρ⁰. By default, the number of scenarios."""
    max_iterations: int = 100
    tolerance: float = 1e-5
    lagrangian_bound: bool = True


@dataclass(frozen=True, kw_only=True)
class EPHA(PHA):
    name: ClassVar[str] = "epha"

    rounding: bool = True
    round_down: float = 0.2
    round_up: float = 0.9
    stagnation: bool = True
    windows: int = 2
    window_size: int = 5
    range_tolerance: float = 0.05
    midpoint_tolerance: float = 0.05
    rho_increase: float = 0.5
