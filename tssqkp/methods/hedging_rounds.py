"""What hedging needs beside its formulas: time for each round, the upper bound and the decisions seen."""

from __future__ import annotations

import math

import numpy as np

from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import best_decision, score, solving_budget
from tssqkp.methods.fallback import found_nothing, improved_bound, last_resort
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.native.solver import NativeSolver

# Shares of the time limit. Once a solve is cut short, iterating ends sooner: the decisions are then many and
# slow to compare.
_ITERATING, _ITERATING_IN_HASTE, _FIRST_IN_HASTE = 0.95, 0.65, 0.3
_ROUNDS_IN_HASTE = 16
# Shares of the time that is left.
_SELECTION, _SELECTION_IN_HASTE = 0.75, 0.5


class Rounds:
    """Solves all scenarios once a round. Those of probability zero affect nothing and are left out."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context = instance, context
        scenarios = np.flatnonzero(instance.probabilities)
        self._probabilities = instance.probabilities[scenarios]
        self.problems = ScenarioProblems(instance, scenarios, context)
        self.bound = math.inf
        self.mean = np.zeros(instance.n)
        """x̄ after the last whole round."""
        self._seen: set[bytes] = set()
        self._began_in_time = False
        self._budget = solving_budget(instance, context, _ITERATING)
        self._budget_in_haste = self._budget.share(_ITERATING_IN_HASTE / _ITERATING)
        self._haste = self._budget_in_haste.remaining / _ROUNDS_IN_HASTE
        # Where the scenarios cannot be solved, the native solver's search of the whole problem gives a far
        # better bound than they do. With another solver the bound rests on the first round, which gets more.
        self._searches = context.solver.name == NativeSolver.name
        self._first_haste = self._haste if self._searches else context.budget.remaining * _FIRST_IN_HASTE

    def expectation(self, rows: Floats | Decision) -> Floats:
        # Not a matrix product, whose order of summation may depend on the number of threads.
        return (rows.T * self._probabilities).sum(axis=-1)

    def solve(self, linear: Floats) -> bool:
        """Maximise f(x; ω) + `linear`[ω]·x in every scenario. False if the time is up."""
        hurried = self.problems.stopped_early > 0
        budget = self._budget_in_haste if hurried else self._budget
        haste = self._haste if self._seen else self._first_haste
        whole = self.problems.solve(budget, haste, linear, hurried=hurried)
        if not linear.any():
            # Wait and see: a scenario that chooses its own x does at least as well as with a common one.
            self._offer_bound()
            self._began_in_time = not self.problems.stopped_early
        self._seen.update(x.tobytes() for x in self.problems.decisions[self.problems.answered])
        if whole:
            # Rounding error must not decide whether twenty times 0.01 is at most 0.2.
            self.mean = np.round(self.expectation(self.problems.decisions), 12)
        return whole

    def tighten_bound(self, x: Decision, prices: Floats) -> None:
        """Try the Lagrangian bound at these prices, and then what else there is time for."""
        context = self._context
        if prices.any() and (self._began_in_time or not self._searches):
            with context.phase("evaluation"):  # first, so that no time need be kept for it
                score(self._instance, x, context, context.budget.share(0.5))
            with context.phase("bound"):
                # Prices with a mean of zero cost a common x nothing, so F(x) = Σ p (f(x; ω) − λ·x), and each
                # term is at most its own maximum. Rounding x̄ moves the mean from zero, hence the centring.
                centred = prices - self.expectation(prices)
                self.problems.solve(context.budget, context.budget.remaining, -centred)
                self._offer_bound()
        if self.bound == math.inf or (self._searches and self.problems.stopped_early):
            self.bound = improved_bound(self._instance, context, x, self.bound)

    def closest_to_mean(self) -> Decision:
        """The consensus. Taken from a scenario, it is binary and feasible whatever the tolerance."""
        decisions = self.problems.decisions
        return decisions[np.abs(decisions - self.mean).sum(axis=1).argmin()].copy()

    def best_seen(self, *, needs_bound: bool) -> tuple[Decision, bool]:
        """The best of the rounded x̄ and the scenarios' decisions, and whether there was time to be sure."""
        candidates = [np.frombuffer(key, dtype=np.int8).copy() for key in sorted(self._seen)]
        majority = (self.mean >= 0.5).astype(np.int8)
        if self._instance.fits(majority):
            candidates.append(majority)
        lacks_bound = needs_bound and self.bound == math.inf
        if lacks_bound or (self.problems.stopped_early and found_nothing(candidates)):
            fallback = last_resort(self._instance, self._context)
            self.bound = min(self.bound, fallback.bound)
            candidates.append(fallback.x)
        with self._context.phase("selection"):
            budget = self._context.budget.share(
                _SELECTION_IN_HASTE if self.problems.stopped_early else _SELECTION
            )
            best = best_decision(self._instance, candidates, self._context, budget)
        return best.x, best.is_exact and not budget.expired

    def _offer_bound(self) -> None:
        bound = float(self.expectation(self.problems.bounds))
        if bound < self.bound:
            self.bound = bound
            self._context.observer.on_bounds(self._context.seconds, None, bound)
