"""Progressive hedging, plain and enhanced."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tssqkp.methods.context import Context, Method
from tssqkp.methods.hedging_rounds import Rounds
from tssqkp.methods.result import Outcome, Status
from tssqkp.methods.settings import check_count, check_number, check_positive, check_switch
from tssqkp.problem.instance import Floats, Instance


@dataclass(frozen=True, kw_only=True)
class PHA(Method):
    """Progressive hedging: each scenario decides alone, and prices push the decisions together."""

    name: ClassVar[str] = "pha"

    rho: float | None = None
    """The first penalty, ρ⁰. By default, the number of scenarios."""
    max_iterations: int = 100
    """K: how many iterations may follow iteration 0."""
    tolerance: float = 1e-5
    """ε: the scenarios agree once α is no greater."""
    lagrangian_bound: bool = True
    """Whether to solve each scenario once more at the end, for a bound below the wait-and-see bound."""

    def __post_init__(self) -> None:
        if self.rho is not None:
            check_positive("method.rho", self.rho)
        check_count("method.max_iterations", self.max_iterations, 0)
        check_number("method.tolerance", self.tolerance, 0)
        check_switch("method.lagrangian_bound", self.lagrangian_bound)

    def run(self, instance: Instance, context: Context) -> Outcome:
        rounds = Rounds(instance, context)
        with context.phase("hedging"):
            status, iterations, prices = self._hedge(instance, rounds, context)
        if status == "converged" and not rounds.problems.stopped_early:
            x = rounds.closest_to_mean()
        else:
            x, in_time = rounds.best_seen(needs_bound=not self.lagrangian_bound)
            status = status if in_time else "time_limit"
        if self.lagrangian_bound:
            rounds.tighten_bound(x, prices)
        if rounds.problems.stopped_early:
            status = "time_limit"
            context.observer.on_notice(
                f"The clock cut {rounds.problems.stopped_early} scenario solves short. Hedging used the "
                "best decisions that they had found, and only their proven bounds."
            )
        bound = rounds.bound if math.isfinite(rounds.bound) else None
        return Outcome(x, status, upper_bound=bound, iterations=iterations)

    def _hedge(self, instance: Instance, rounds: Rounds, context: Context) -> tuple[Status, int, Floats]:
        """Iterate. Returns why that stopped, the last iteration to end, and the prices λ."""
        rho = first_rho = float(instance.omega if self.rho is None else self.rho)
        prices = linear = np.zeros(rounds.problems.decisions.shape)
        alphas: list[float] = []
        for iteration in range(self.max_iterations + 1):
            if not rounds.solve(linear):
                return "time_limit", max(0, iteration - 1), prices
            consensus = rounds.mean
            if iteration > 0:
                rho += first_rho * self._rho_step(alphas)
                consensus = self._rounded(consensus, instance)
            deviations = rounds.problems.decisions - consensus
            prices = prices + rho * deviations
            alphas.append(float(rounds.expectation(np.sqrt((deviations**2).sum(axis=1)))))
            context.observer.on_iteration(iteration, alphas[-1], rho)
            if alphas[-1] <= self.tolerance:
                return "converged", iteration, prices
            # On binaries, (ρ/2)‖x − x̄‖² is linear in x.
            linear = -prices - rho / 2 * (1 - 2 * consensus)
        return "iteration_limit", self.max_iterations, prices

    def _rho_step(self, alphas: list[float]) -> float:
        """By how many times ρ⁰ the penalty rises, after the iterations that gave `alphas`."""
        return 0.0

    def _rounded(self, mean: Floats, instance: Instance) -> Floats:
        return mean


@dataclass(frozen=True, kw_only=True)
class EPHA(PHA):
    """Progressive hedging that rounds the consensus, and raises the penalty when α stagnates."""

    name: ClassVar[str] = "epha"

    rounding: bool = True
    round_down: float = 0.2
    """An item's mean becomes 0 if it is no greater."""
    round_up: float = 0.9
    """An item's mean becomes 1 if it is no less."""
    stagnation: bool = True
    windows: int = 2
    """m: how many windows of α are compared."""
    window_size: int = 5
    """p: the iterations in a window, and between two tests."""
    range_tolerance: float = 0.05
    midpoint_tolerance: float = 0.05
    rho_increase: float = 0.5
    """The rise of ρ at each stagnation, as a multiple of ρ⁰."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_switch("method.rounding", self.rounding)
        check_number("method.round_down", self.round_down, 0, 1)
        check_number("method.round_up", self.round_up, self.round_down, 1)
        check_switch("method.stagnation", self.stagnation)
        check_count("method.windows", self.windows, 2)
        check_count("method.window_size", self.window_size, 1)
        check_number("method.range_tolerance", self.range_tolerance, 0)
        check_number("method.midpoint_tolerance", self.midpoint_tolerance, 0)
        check_positive("method.rho_increase", self.rho_increase)

    def _rho_step(self, alphas: list[float]) -> float:
        needed = self.windows * self.window_size
        if not self.stagnation or len(alphas) % self.window_size or len(alphas) < needed:
            return 0.0
        windows = np.reshape(alphas[-needed:], (self.windows, self.window_size))
        low, high = windows.min(axis=1), windows.max(axis=1)
        same_range = np.ptp(high - low) <= self.range_tolerance
        same_level = np.ptp((high + low) / 2) <= self.midpoint_tolerance
        return self.rho_increase if same_range and same_level else 0.0

    def _rounded(self, mean: Floats, instance: Instance) -> Floats:
        if not self.rounding:
            return mean
        rounded = np.where(mean <= self.round_down, 0.0, np.where(mean >= self.round_up, 1.0, mean))
        return rounded if instance.fits(rounded) else mean
