"""What hedging needs beside its formulas: each round's solves, the upper bound and the decisions seen."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.bundle import FIRST_STEP, Bundle, Descent
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score, select
from tssqkp.methods.fallback import is_nothing
from tssqkp.methods.hedging.rules import Marks, proportional_rho
from tssqkp.methods.legality import repaired
from tssqkp.methods.result import SUM_ERROR, Outcome, Status
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.bounds import ROUNDING
from tssqkp.solvers.protocol import decomposes

_SETTLED = 1e-5  # of the bound. Its rounds end once the next promises less.
_HOLDING = 16  # times the greatest profit of a scenario: the price that holds a fixed item


class Unanswered(Exception):
    """Some scenario has no decision in a round."""


class Subproblems:
    """Solves all scenarios once a round. Those of probability zero earn nothing and are left out."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self.instance, self._context = instance, context
        self.scenarios = np.flatnonzero(instance.probabilities)
        self.probabilities = instance.probabilities[self.scenarios]
        self._problems = self._priced = ScenarioProblems(instance, self.scenarios, context)
        if context.gap_limit:  # bounds between rounds have their own, so that they change no iteration
            self._priced = ScenarioProblems(instance, self.scenarios, context)
        self.value, self.bound = -math.inf, math.inf
        """Of the best decision that was valued on the way, and on the optimum."""
        self._best: Decision | None = None
        self._valued: set[bytes] = set()
        self._seen: dict[bytes, Decision] = {}
        self._popular: list[Decision] = []  # of each round since the first solve was cut short
        self._greatest_profit, self._began_in_time = 0.0, False
        self._time = shares.HedgingTime(instance, context)

    def expectation(self, rows: Floats | Decision) -> Floats:
        # Not a matrix product, whose order of summation may depend on the number of threads.
        return (rows.T * self.probabilities).sum(axis=-1)

    def argmax(self, linear: Floats | None = None) -> tuple[Decision, Floats]:
        """For each scenario ω, the x that maximises f(x; ω) + `linear`[ω]·x, and their mean."""
        problems = self._problems
        whole = problems.solve(self._time.round(), linear)
        if linear is None or not linear.any():
            # Wait and see: a scenario that chooses its own x does at least as well as with a common one.
            self._offer_bound(problems)
            self._greatest_profit = float(np.abs(problems.values[problems.answered]).max(initial=0))
            self._began_in_time = not problems.stopped_early
        for key in {x.tobytes() for x in problems.decisions[problems.answered]} - self._seen.keys():
            self._seen[key] = np.frombuffer(key, dtype=np.int8)
        if problems.stopped_early and problems.answered.any():
            self._popular += self._most_popular()
        if not whole:
            raise Unanswered
        return problems.decisions.copy(), self._mean()

    def holding(self, linear: Floats, fixed: Marks, values: Floats) -> Floats:
        """Prices that hold the fixed items. Unlike constraints they suit any solver, and leave a decision."""
        if not fixed.any():
            return linear
        price = _HOLDING * (self._greatest_profit + np.abs(linear).sum(axis=1).max())
        # As a power of two it seldom changes, so that a scenario that is content is not solved again.
        return np.where(fixed, (2 * values - 1) * 2.0 ** math.frexp(price)[1], linear)

    def meets_gap_limit(self, prices: Floats | None) -> bool:
        """Value the decision nearest to x̄. If that is not enough, try the Lagrangian bound at `prices`."""
        self._offer_decision(self._closest_to_mean())
        if prices is not None and not self._is_close():
            self._offer_lagrangian(self._priced, prices, self._time.round())
        return self._is_close()

    def outcome(self, status: Status | None, prices: Floats | None, bound_rounds: int) -> Outcome:
        """The decision and the bound once iterating has stopped. With `prices`, the Lagrangian bound too."""
        context, problems = self._context, self._problems
        if status == "gap_limit" or self.bound == -math.inf:
            return Outcome(self._best, status or "completed", self.bound)
        x, in_time = self._decision(status == "converged" and not problems.stopped_early)
        # Where the scenarios cannot be solved, a solver that decomposes gives a far better bound from the
        # whole problem than they do.
        searches = context._fallback and prices is not None and decomposes(context.solver)
        worth_a_round = context._solver_bounds and (self._began_in_time or not searches)
        if x is not None and prices is not None and prices.any() and worth_a_round:
            with context.phase("evaluation"):  # first, so that no time need be kept for it
                self._offer_decision(x, shares.scoring_before_bound(context.budget))
            with context.phase("bound"):
                self._improve_prices(prices, bound_rounds)
            x = self._best if bound_rounds and self._best is not None else x
        if problems.stopped_early:
            context.observer.on_notice(
                f"The clock cut {problems.stopped_early} scenario solves short. Hedging used the "
                "best decisions that they had found, and only their proven bounds."
            )
        if in_time and not problems.stopped_early:
            return Outcome(x, status or "completed", self.bound)
        lacks = is_nothing(x) or self.bound == math.inf or (searches and problems.stopped_early > 0)
        return Outcome(x, "time_limit", self.bound, needs_fallback=lacks)

    def snapshot(self) -> dict[str, Any]:
        own = {"seen": list(self._seen.values()), "first_round": (self._greatest_profit, self._began_in_time)}
        return own | self._problems.snapshot()

    def restore(self, saved: dict[str, Any]) -> None:
        self._seen, self.bound = {x.tobytes(): x for x in saved["seen"]}, float(saved["bound"])
        self._best, self.value = saved.get("x"), float(saved["value"])
        self._greatest_profit, self._began_in_time = saved["first_round"].tolist()
        self._problems.restore(saved)

    def _mean(self) -> Floats:
        # Rounding error must not decide whether twenty times 0.01 is at most 0.2.
        return np.round(self.expectation(self._problems.decisions), 12)

    def _closest_to_mean(self) -> Decision:
        """The consensus. Taken from a scenario, it is binary and fits today whatever the tolerance."""
        decisions = self._problems.decisions
        distances = decisions @ (1 - 2 * self._mean())  # but for a constant
        return decisions[np.where(self._problems.answered, distances, math.inf).argmin()].copy()

    def _decision(self, agreed: bool) -> tuple[Decision | None, bool]:
        """The consensus, or else the best decision seen, and whether there was time to be sure."""
        instance, context, cut_before = self.instance, self._context, self._context._cut_short
        if not self._seen:
            return None, False
        nearest = repaired(instance, self._closest_to_mean(), context, shares.repairs(context.budget))
        if agreed and nearest is not None:
            return nearest, context._cut_short == cut_before
        favourites = self._popular[:2] + self._popular[-2:]
        candidates = [*self._seen.values(), (self._mean() >= 0.5).astype(np.int8), *favourites]
        if nearest is not None and not formulation_of(instance).always_legal:
            candidates, favourites = [*candidates, nearest], [nearest]  # the only one known to be feasible
        x, sure = select(instance, (x.copy() for x in candidates), context, favourites=favourites)
        return x, sure and context._cut_short == cut_before

    def _most_popular(self) -> list[Decision]:
        """The most chosen items: up to the load of the mean decision, and up to today's limits."""
        votes = self.expectation(self._problems.decisions) / self.probabilities[self._problems.answered].sum()
        order, usual, full = np.argsort(-votes, kind="stable"), votes > 0, votes > 0
        for row in formulation_of(self.instance).today.limits:
            loads = row.whole[0, order].cumsum()
            usual[order] &= loads <= row.whole[0] @ votes * (1 + ROUNDING)
            full[order] &= loads <= row.whole_most[0]
        return [(usual & full).astype(np.int8), full.astype(np.int8)]

    def _improve_prices(self, prices: Floats, rounds: int) -> None:
        """The bound at `prices`, and then at those to which the bundle method moves them."""
        problems, context = self._problems, self._context
        least = self._offer_lagrangian(problems, prices, context.budget)
        if not rounds or least == math.inf:
            return
        bundle = Bundle(self.probabilities, proportional_rho(self.instance))
        descent = Descent(bundle, prices - self.expectation(prices), FIRST_STEP, None)
        for done in range(rounds):
            is_tight = self.bound - self.value <= SUM_ERROR * abs(self.bound)
            if context.budget.expired or self._is_close() or is_tight or not problems.answered.all():
                break
            mean = descent.move(problems)
            if descent.fall <= _SETTLED * abs(self.bound):
                break
            if self.instance.fits(x := (mean > 0.5).astype(np.int8)) and context.request.allows(x):
                self._offer_decision(x)
            self._offer_lagrangian(problems, descent.prices, context.budget)
            context.observer.on_progress(done + 1, rounds)

    def _is_close(self) -> bool:
        return self._context.request.is_close(self.value, self.bound)

    def _offer_decision(self, x: Decision, budget: Budget | None = None) -> None:
        context, kept = self._context, self._context._best_plans
        if budget is None and x.tobytes() in self._valued:
            return
        self._valued.add(x.tobytes())
        budget = budget or shares.scoring_for_gap(context.budget, context.seconds)
        if (value := score(self.instance, x, context, budget).value) < self.value:
            context._best_plans = kept
        elif value > self.value:
            self._best, self.value = x, value
            context.report_decision(x, value)
            context.report_bounds(value, self.bound)

    def _offer_lagrangian(self, problems: ScenarioProblems, prices: Floats, budget: Budget) -> float:
        # Prices with a mean of zero cost a common x nothing, so F(x) = Σ p (f(x; ω) − λ·x), and each term is
        # at most its own maximum. Rounding x̄ moves the mean from zero, hence the centring.
        problems.solve(budget, self.expectation(prices) - prices)
        rounding = np.finfo(float).eps * float(self.expectation(np.abs(prices).sum(axis=1)))
        return self._offer_bound(problems, rounding)

    def _offer_bound(self, problems: ScenarioProblems, rounding: float = 0.0) -> float:
        bounds = problems.bounds
        bound = -math.inf if np.isneginf(bounds).any() else float(self.expectation(bounds)) + rounding
        if bound < self.bound:
            self.bound = bound
            self._context.report_bounds(self.value, bound)
        return bound
