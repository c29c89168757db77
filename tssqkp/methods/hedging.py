"""Progressive hedging, plain and enhanced: the paper's Algorithms 1 to 4."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.context import Context, Method
from tssqkp.methods.result import Outcome, Status
from tssqkp.methods.rounds import OutOfTime, Rounds
from tssqkp.problem.instance import Floats, Instance
from tssqkp.settings import check_settings, setting

# Less takes more iterations. More loosens the bound, and makes cycles likelier.
_RHO_PER_PROFIT = 0.1
_TILT = 1e-3
_BOUND_EVERY = 5  # iterations, under a gap_limit. A Lagrangian bound costs as much as one of them.


@dataclass(frozen=True, kw_only=True)
class PHA(Method):
    """Progressive hedging: each scenario decides alone, and prices push the decisions together."""

    name: ClassVar[str] = "pha"
    honours = ("include", "exclude", "gap_limit")

    rho: float | Literal["auto"] | None = setting(
        None,
        "the first penalty; null is the number of scenarios, and auto follows each item's profits",
        above=0,
    )
    max_iterations: int = setting(100, "how many may follow iteration 0", least=0)
    tolerance: float = setting(1e-5, "stop when alpha, the distance from consensus, is at most this", least=0)
    lagrangian_bound: bool = setting(True, "solve each scenario once more, for a tighter upper bound")

    def __post_init__(self) -> None:
        check_settings(self, "method.")

    def run(self, instance: Instance, context: Context) -> Outcome:
        rounds, k, prices = Rounds(instance, context), 0, np.zeros(0)
        status: Status = "iteration_limit"
        with context.phase("hedging"):
            try:
                for k, (alpha, rho, prices) in enumerate(self._iterations(instance, rounds)):
                    context.observer.on_iteration(k, alpha, rho)
                    if alpha <= self.tolerance:
                        status = "converged"
                        break
                    bounding = self.lagrangian_bound and k % _BOUND_EVERY == 0
                    if context.gap_limit and rounds.meets_gap_limit(prices if bounding else None):
                        status = "gap_limit"
                        break
            except OutOfTime:
                status = "time_limit"
        return rounds.outcome(status, k, prices if self.lagrangian_bound else None)

    def _iterations(self, instance: Instance, rounds: Rounds) -> Iterator[tuple[float, float, Floats]]:
        """α, the mean ρ and the prices λ after each iteration. `x` and `prices` have a row a scenario."""
        rho = first_rho = self._first_rho(instance)
        x = rounds.argmax()
        tilt = np.zeros(x.shape)
        if self.rho == "auto":
            # Rounding error would break ties, and in another way for each unit of profit. The bounds come
            # from rounds without this tilt.
            tilt += _TILT * rho * np.random.RandomState(0).uniform(-1, 1, instance.n)
            x = rounds.argmax(tilt)
        consensus = rounds.mean
        prices = rho * (x - consensus)
        alphas = [rounds.expected_norm(x - consensus)]
        yield alphas[-1], float(np.mean(rho)), prices
        for _ in range(self.max_iterations):
            # On binaries, ‖x − x̄‖² is linear.
            x = rounds.argmax(tilt - prices - rho / 2 * (1 - 2 * consensus))
            rho = rho + first_rho * self._rho_step(alphas)
            consensus = self._rounded(rounds.mean, instance)
            prices = prices + rho * (x - consensus)
            alphas.append(rounds.expected_norm(x - consensus))
            yield alphas[-1], float(np.mean(rho)), prices

    def _first_rho(self, instance: Instance) -> float | Floats:
        if self.rho == "auto":
            return _proportional_rho(instance)
        return float(instance.omega if self.rho is None else self.rho)

    def _rho_step(self, alphas: list[float]) -> float:
        """By how many times ρ⁰ the penalty rises, after the iterations that gave `alphas`."""
        return 0.0

    def _rounded(self, mean: Floats, instance: Instance) -> Floats:
        return mean


@dataclass(frozen=True, kw_only=True)
class EPHA(PHA):
    """Progressive hedging that rounds the consensus, and raises the penalty when α stagnates."""

    name: ClassVar[str] = "epha"

    rounding: bool = setting(True, "round the mean decision where it is near 0 or 1")
    round_down: float = setting(0.2, "an item's mean becomes 0 if it is no greater", least=0, most=1)
    round_up: float = setting(0.9, "an item's mean becomes 1 if it is no less", least=0, most=1)
    stagnation: bool = setting(True, "raise rho when alpha's last windows look alike")
    windows: int = setting(2, "how many windows of alpha are compared", least=2)
    window_size: int = setting(5, "the iterations in a window, and between two tests", least=1)
    range_tolerance: float = setting(0.05, "how far the windows' ranges may differ", least=0)
    midpoint_tolerance: float = setting(0.05, "how far their midpoints may differ", least=0)
    rho_increase: float = setting(0.5, "each rise of rho, as a multiple of the first penalty", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.round_up < self.round_down:
            raise InputError(f"method.round_up must be from {self.round_down} to 1, not {self.round_up!r}")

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


def _proportional_rho(instance: Instance) -> Floats:
    """Watson and Woodruff's cost-proportional ρ, for each item.

    An item's stake is its own profit, and its bonuses with as many of the others as fit. Negative pairs are
    left out, since a huge one is how users forbid a pair.
    """
    Q, weight = instance._Q, instance.w.sum()
    share = instance.capacity / weight if weight > instance.capacity else 1.0
    bonuses = np.bincount(Q.pairs.ravel(), np.repeat(np.maximum(Q.values[0], 0), 2), instance.n)
    stakes = np.abs(Q.diagonal[0]) + 2 * share * bonuses
    if not stakes.any():  # all profit comes in the second stage
        stakes = instance._T.mean(instance.probabilities).row_sums()[0]
    # An item with nothing at stake still needs a push, or the scenarios would never agree on it.
    least = stakes[stakes > 0].min() if stakes.any() else 1.0
    return _RHO_PER_PROFIT * np.maximum(stakes, least)
