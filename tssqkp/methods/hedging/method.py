"""Progressive hedging, plain and enhanced: the paper's Algorithms 1 to 4."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.context import Context, Decomposition
from tssqkp.methods.hedging.rules import (
    ConsensusRule,
    HedgingState,
    Marks,
    PenaltyRule,
    fixing,
    holding,
    proportional_rho,
)
from tssqkp.methods.hedging.subproblems import Subproblems, Unanswered
from tssqkp.methods.result import Outcome, Status
from tssqkp.problem.instance import Floats, Instance
from tssqkp.settings import check_settings, setting

_TILT = 1e-3
_PRICES_BYTES = 20_000_000
_BOUND_EVERY = 5  # iterations, under a gap_limit. A Lagrangian bound costs as much as one of them.


@dataclass(frozen=True, kw_only=True)
class PHA(Decomposition):
    """Progressive hedging: each scenario decides alone, and prices push the decisions together."""

    name = "pha"

    rho: float | Literal["auto"] | None = setting(
        None,
        "the first penalty; null is the number of scenarios, and auto follows each item's profits",
        above=0,
    )
    max_iterations: int = setting(100, "how many may follow iteration 0", least=0)
    tolerance: float = setting(1e-5, "stop when alpha, the distance from consensus, is at most this", least=0)
    lagrangian_bound: bool = setting(True, "solve each scenario once more, for a tighter upper bound")
    bound_rounds: int = setting(0, "further rounds that improve the prices of that bound", least=0)
    penalty: Literal["paper"] | PenaltyRule = setting("paper", "the rule for rho")
    consensus: Literal["paper", "fixing"] | ConsensusRule = setting(
        "paper", "the rule for the consensus; fixing ends cycles"
    )

    def __post_init__(self) -> None:
        check_settings(self, "method.")
        if self.bound_rounds and not self.lagrangian_bound:
            raise InputError("method.bound_rounds needs method.lagrangian_bound=true")

    def run(self, instance: Instance, context: Context) -> Outcome:
        subproblems = Subproblems(instance, context)
        prices, status = np.zeros(0), None
        # Only the latest iterations' prices are kept.
        kept = _PRICES_BYTES // (8 * len(subproblems.scenarios) * instance.n)
        rows: dict[str, Any] = {key: [] for key in ("mean", "consensus", "lower_bounds", "upper_bounds")}
        rows["prices"] = deque(maxlen=kept)
        iteration, best = 0, subproblems.best
        with context.phase("hedging"), suppress(Unanswered):
            state = self._first_iteration(instance, subproblems)
            while True:
                iteration, prices = len(state.alphas) - 1, state.prices
                for row, value in zip(
                    rows.values(), (state.mean, state.consensus, best.value, best.bound, prices), strict=True
                ):
                    row.append(value)
                context.observer.on_iteration(iteration, state.alphas[-1], float(np.mean(state.rho)))
                if status := self._stop_reason(state, subproblems, context):
                    break
                state = self._iteration(state, subproblems)
        return replace(
            subproblems.outcome(
                status or "completed", prices if self.lagrangian_bound else None, self.bound_rounds
            ),
            iterations=iteration,
            converged=status == "converged",
            arrays={key: np.array(row) for key, row in rows.items()} | {"scenarios": subproblems.scenarios},
        )

    def _first_iteration(self, instance: Instance, subproblems: Subproblems) -> HedgingState:
        rho: float | Floats
        x, mean = subproblems.argmax()
        if self.rho == "auto":
            rho = proportional_rho(instance)
            x, mean = subproblems.argmax(np.zeros(x.shape) + self._tilt(rho))
        else:
            rho = float(instance.omega if self.rho is None else self.rho)
        free, p = np.zeros(instance.n, bool), subproblems.probabilities
        state = HedgingState(instance, p, x, mean, rho, rho, mean, free, np.zeros(x.shape), ())
        return _updated(state, subproblems, self._rho(state), mean, free)

    def _iteration(self, state: HedgingState, subproblems: Subproblems) -> HedgingState:
        # On binaries, ‖x − x̄‖² is linear.
        linear = self._tilt(state.first_rho) - state.prices - state.rho / 2 * (1 - 2 * state.consensus)
        x, mean = subproblems.argmax(holding(state, linear))
        state = replace(state, decisions=x, mean=mean)
        return _updated(state, subproblems, self._rho(state), *self._consensus(state))

    def _stop_reason(self, state: HedgingState, subproblems: Subproblems, context: Context) -> Status | None:
        k = len(state.alphas) - 1
        if state.alphas[-1] <= self.tolerance:
            return "converged"
        bounding = self.lagrangian_bound and k % _BOUND_EVERY == 0
        if context.request.gap_limit and subproblems.meets_gap_limit(state.prices if bounding else None):
            return "gap_limit"
        return "iteration_limit" if k >= self.max_iterations else None

    def _tilt(self, rho: Any) -> float | Floats:
        """Rounding error would break ties, and in another way for each unit of profit. No bound has it."""
        return _TILT * rho * np.random.RandomState(0).uniform(-1, 1, len(rho)) if self.rho == "auto" else 0.0

    def _rho(self, state: HedgingState) -> float | Floats:
        if self.penalty == "paper":
            return self._papers_penalty(state)
        rho = np.array(self.penalty(state), float)
        if rho.shape not in ((), state.mean.shape) or not 0 < rho.min() <= rho.max() < np.inf:
            raise InputError("method.penalty must give a positive number, or one for each item")
        return rho

    def _consensus(self, state: HedgingState) -> tuple[Floats, Marks]:
        if self.consensus == "paper":
            return self._papers_consensus(state), state.fixed
        given = (fixing if self.consensus == "fixing" else self.consensus)(state)
        target, marks = given if isinstance(given, tuple) else (given, np.zeros(state.mean.shape))
        consensus, fixed = np.array(target, float), np.array(marks, bool)
        shaped = consensus.shape == fixed.shape == state.mean.shape
        if not shaped or not 0 <= consensus.min() <= consensus.max() <= 1 or (consensus[fixed] % 1).any():
            raise InputError("method.consensus must give each item a share from 0 to 1, and 0 or 1 if fixed")
        return consensus, fixed

    def _papers_penalty(self, state: HedgingState) -> float | Floats:
        return state.rho

    def _papers_consensus(self, state: HedgingState) -> Floats:
        return state.mean


@dataclass(frozen=True, kw_only=True)
class EPHA(PHA):
    """Progressive hedging that rounds the consensus, and raises the penalty when α stagnates."""

    name = "epha"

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

    def _papers_penalty(self, state: HedgingState) -> float | Floats:
        alphas, needed = state.alphas, self.windows * self.window_size
        if not self.stagnation or len(alphas) % self.window_size or len(alphas) < needed:
            return state.rho
        windows = np.reshape(alphas[-needed:], (self.windows, self.window_size))
        low, high = windows.min(axis=1), windows.max(axis=1)
        same_range = np.ptp(high - low) <= self.range_tolerance
        same_level = np.ptp((high + low) / 2) <= self.midpoint_tolerance
        return state.rho + state.first_rho * self.rho_increase if same_range and same_level else state.rho

    def _papers_consensus(self, state: HedgingState) -> Floats:
        mean = state.mean
        rounded = np.where(mean <= self.round_down, 0.0, np.where(mean >= self.round_up, 1.0, mean))
        return rounded if self.rounding and state.instance.fits(rounded) else mean


def _updated(
    state: HedgingState, subproblems: Subproblems, rho: float | Floats, consensus: Floats, fixed: Marks
) -> HedgingState:
    """λ += ρ (x − x̄), and α = E ‖x − x̄‖."""
    apart = state.decisions - consensus
    alpha = float(subproblems.expectation(np.sqrt((apart**2).sum(axis=1))))
    prices, alphas = state.prices + rho * apart, (*state.alphas, alpha)
    return replace(state, rho=rho, consensus=consensus, fixed=fixed, prices=prices, alphas=alphas)
