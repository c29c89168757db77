"""What hedging needs beside its formulas: each round's solves, the upper bound and the decisions seen."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.bundle import FIRST_STEP, Bundle, Descent
from tssqkp.methods.checkpoint import Arrays
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import select
from tssqkp.methods.fallback import is_nothing
from tssqkp.methods.hedging.rules import Marks, proportional_rho
from tssqkp.methods.incumbent import Incumbent
from tssqkp.methods.legality import repaired
from tssqkp.methods.result import Outcome, Status
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.protocol import takes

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
        self.best = Incumbent(instance, context)
        """Among the decisions that were valued on the way."""
        self.bound = math.inf
        self._seen: set[bytes] = set()
        self._rounds: list[Any] = []  # the decisions of each, as bits
        self._popular: list[Decision] = []  # of the first round that was cut short, and of the last
        self._greatest_profit, self._began_in_time = 0.0, False
        self._round_budgets = self._budgets(shares.main_step(instance, context.budget))

    def _budgets(self, budget: Budget) -> Iterator[Budget]:
        """Once a solve is cut short, rounds are short and end sooner: their decisions are slow to compare."""
        while not self._problems.stopped_early:
            yield budget.share(shares.THIRD)
        budget = budget.share(shares.HALF)
        seconds = budget.remaining * shares.TENTH
        while True:
            yield budget.within(seconds)

    def expectation(self, rows: Floats | Decision) -> Floats:
        # Not a matrix product, whose order of summation may depend on the number of threads.
        return (rows.T * self.probabilities).sum(axis=-1)

    def argmax(self, linear: Floats | None = None) -> tuple[Decision, Floats]:
        """For each scenario ω, the x that maximises f(x; ω) + `linear`[ω]·x, and their mean."""
        problems, saved = self._problems, self._context.checkpoint.saved
        is_saved = len(self._rounds) < len(saved.get("rounds", ()))
        is_whole = self._replay_round(saved) if is_saved else self._solve_round(linear)
        self._seen.update(x.tobytes() for x in problems.decisions[problems.answered])
        if problems.stopped_early and problems.answered.any():
            self._popular = self._popular[:2] + self._most_popular()
        if not is_whole:
            raise Unanswered
        return problems.decisions.copy(), self._mean()

    def holding(self, linear: Floats, fixed: Marks, values: Floats) -> Floats:
        """Prices that hold the fixed items. Unlike constraints they suit any solver, and leave a decision."""
        if not fixed.any():
            return linear
        price = _HOLDING * (self._greatest_profit + np.abs(linear).sum(axis=1).max())
        # As a power of two it seldom changes, so that fewer scenarios have to be solved again.
        return np.where(fixed, (2 * values - 1) * 2.0 ** math.frexp(price)[1], linear)

    def meets_gap_limit(self, prices: Floats | None) -> bool:
        """Value the decision nearest to x̄. If that is not enough, try the Lagrangian bound at `prices`."""
        self._glance_at(self._closest_to_mean())
        if prices is not None and not self._is_close():
            self._offer_lagrangian(self._priced, prices, next(self._round_budgets))
        return self._is_close()

    def outcome(self, status: Status | None, prices: Floats | None, bound_rounds: int) -> Outcome:
        """The decision and the bound once iterating has stopped. With `prices`, the Lagrangian bound too."""
        context, problems = self._context, self._problems
        if status == "gap_limit" or self.bound == -math.inf:
            return Outcome(self.best.x, status or "completed", self.bound)
        x = self._decision(status == "converged" and not problems.stopped_early)
        in_time = not context.cut_short
        # Where the scenarios cannot be solved, a solver that shares them among workers gives a far better
        # bound from the whole problem than they do.
        searches = context.fallback and prices is not None and takes(context.solver.solve, "executor")
        worth_a_round = context.solver_has_bounds and (self._began_in_time or not searches)
        if x is not None and prices is not None and prices.any() and worth_a_round:
            with context.phase("evaluation"):  # first, so that no time need be kept for it
                self._offer_decision(x, context.budget.share(shares.HALF))
            with context.phase("bound"):
                self._improve_prices(prices, bound_rounds)
            if bound_rounds and self.best.x is not None:
                x = self.best.x
        if stopped_early := problems.stopped_early:
            context.observer.on_notice(
                f"The clock cut {stopped_early} scenario solves short. Hedging used the "
                "best decisions that they had found, and only their proven bounds."
            )
        elif in_time:
            return Outcome(x, status or "completed", self.bound)
        lacks = is_nothing(x) or self.bound == math.inf or (searches and stopped_early > 0)
        return Outcome(x, "time_limit", self.bound, needs_fallback=lacks)

    def _solve_round(self, linear: Floats | None) -> bool:
        """False if some scenario has no decision."""
        problems, context = self._problems, self._context
        is_whole = problems.solve(next(self._round_budgets), linear)
        if linear is None or not linear.any():
            self._offer_bound(problems)
            self._greatest_profit = np.abs(problems.values[problems.answered]).max(initial=0)
            self._began_in_time = not problems.stopped_early
        if is_whole and not context.budget.interrupted:  # that may have cut this round's solves short
            self._rounds.append(np.packbits(problems.decisions))
            facts = self._greatest_profit, self._began_in_time, problems.stopped_early
            context.checkpoint.offer_state(rounds=list(self._rounds), facts=facts)
        return is_whole

    def _replay_round(self, saved: Arrays) -> bool:
        """A resumed run goes through the same iterations, with the decisions of the checkpoint."""
        problems = self._problems
        self._rounds.append(saved["rounds"][len(self._rounds)])
        problems.decisions.flat = np.unpackbits(self._rounds[-1])
        problems.answered[:] = True
        self._greatest_profit, self._began_in_time, stopped_early = saved["facts"]
        problems.stopped_early, self.bound = int(stopped_early), float(saved["bound"])
        return True

    def _mean(self) -> Floats:
        # Rounding error must not decide whether twenty times 0.01 is at most 0.2.
        return np.round(self.expectation(self._problems.decisions), 12)

    def _closest_to_mean(self) -> Decision:
        """The consensus. Taken from a scenario, it is binary and fits today whatever the tolerance."""
        decisions = self._problems.decisions
        distances = decisions @ (1 - 2 * self._mean())  # but for a constant
        return decisions[np.where(self._problems.answered, distances, math.inf).argmin()].copy()

    def _decision(self, agreed: bool) -> Decision | None:
        """The consensus, or else the best decision seen."""
        instance, context = self.instance, self._context
        if not self._seen:
            return None
        nearest = repaired(instance, self._closest_to_mean(), context, context.budget.share(shares.HALF))
        if agreed and nearest is not None:
            return nearest
        favourites = self._popular
        candidates = [*(np.frombuffer(key, np.int8) for key in self._seen), self._mean() >= 0.5, *favourites]
        if nearest is not None and not formulation_of(instance).always_legal:
            favourites = [nearest]  # the only one known to be feasible
        return select(instance, candidates + favourites, context, favourites)

    def _most_popular(self) -> list[Decision]:
        """The most chosen items: as many as the mean decision has, and as many as fit today."""
        votes = self.expectation(self._problems.decisions) / self.probabilities[self._problems.answered].sum()
        rank = np.argsort(-votes, kind="stable").argsort()
        chosen = range(np.count_nonzero(votes))
        fitting = bisect_left(chosen, True, key=lambda last: not self.instance.fits(rank <= last))
        return [(rank < min(count, fitting)).astype(np.int8) for count in (round(votes.sum()), fitting)]

    def _improve_prices(self, prices: Floats, rounds: int) -> None:
        """The bound at `prices`, and then at those to which the bundle method moves them."""
        problems, context = self._problems, self._context
        least = self._offer_lagrangian(problems, prices, context.budget)
        if not rounds or least == math.inf:
            return
        bundle = Bundle(self.probabilities, proportional_rho(self.instance))
        descent = Descent(bundle, prices - self.expectation(prices), FIRST_STEP, None)
        for done in range(rounds):
            is_tight = self.bound <= self.best.value + self.best.rounding
            if context.budget.expired or self._is_close() or is_tight or not problems.answered.all():
                break
            mean = descent.move(problems)
            if descent.fall <= _SETTLED * abs(self.bound):
                break
            self._glance_at((mean > 0.5).astype(np.int8))
            self._offer_lagrangian(problems, descent.prices, context.budget)
            context.observer.on_progress(done + 1, rounds)

    def _is_close(self) -> bool:
        return self._context.request.is_close(self.best.value, self.bound)

    def _glance_at(self, x: Decision) -> None:
        """Value a decision once, in time that is short beside the run's so far."""
        if x.tobytes() not in self.best.valued:
            seconds = max(self._context.seconds * shares.THIRD, shares.SCORING_SECONDS)
            self._offer_decision(x, self._context.budget.within(seconds))

    def _offer_decision(self, x: Decision, budget: Budget) -> None:
        self.best.offer(x, budget)
        self._context.report_bounds(self.best.value, self.bound)

    def _offer_lagrangian(self, problems: ScenarioProblems, prices: Floats, budget: Budget) -> float:
        # Rounding x̄ moves the prices' mean from zero, hence the centring.
        problems.solve(budget, self.expectation(prices) - prices)
        return self._offer_bound(problems)

    def _offer_bound(self, problems: ScenarioProblems) -> float:
        bound = problems.lagrangian_bound(self.probabilities)
        if bound < self.bound:
            self.bound = bound
            self._context.report_bounds(self.best.value, bound)
        return bound
