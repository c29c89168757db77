"""What hedging needs beside its formulas: time for each round, the upper bound and the decisions seen."""

from __future__ import annotations

import math

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score, select
from tssqkp.methods.fallback import found_nothing, improved_bound, last_resort
from tssqkp.methods.result import Outcome, Status
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.bounds import ROUNDING
from tssqkp.solvers.protocol import decomposes


class OutOfTime(Exception):
    """A round could not begin all of its solves."""


class Rounds:
    """Solves all scenarios once a round. Those of probability zero affect nothing and are left out."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context = instance, context
        scenarios = np.flatnonzero(instance.probabilities)
        self._probabilities = instance.probabilities[scenarios]
        self.problems = ScenarioProblems(instance, scenarios, context)
        # Bounds between rounds have their own, so that they change no iteration.
        self._priced = ScenarioProblems(instance, scenarios, context) if context.gap_limit else self.problems
        self._values: dict[bytes, float] = {}
        self.bound = math.inf
        self.mean = np.zeros(instance.n)
        """x̄ after the last whole round."""
        self._seen: set[bytes] = set()
        self._popular: list[Decision] = []  # of each round since the first solve was cut short
        self._began_in_time = False
        # Where the scenarios cannot be solved, a solver that decomposes gives a far better bound from the
        # whole problem than they do. With another solver the bound rests on the first round.
        self._searches = decomposes(context.solver)
        self._time = shares.HedgingTime(instance, context)

    def expectation(self, rows: Floats | Decision) -> Floats:
        # Not a matrix product, whose order of summation may depend on the number of threads.
        return (rows.T * self._probabilities).sum(axis=-1)

    def expected_norm(self, rows: Floats) -> float:
        return float(self.expectation(np.sqrt((rows**2).sum(axis=1))))

    def argmax(self, linear: Floats | None = None) -> Decision:
        """For each scenario ω, the x that maximises f(x; ω) + `linear`[ω]·x."""
        whole = self.problems.solve(self._time.round(), linear)
        if linear is None or not linear.any():
            # Wait and see: a scenario that chooses its own x does at least as well as with a common one.
            self._offer_bound(self.problems)
            self._began_in_time = not self.problems.stopped_early
        self._seen.update(x.tobytes() for x in self.problems.decisions[self.problems.answered])
        if self.problems.stopped_early:
            self._popular += self._most_popular()
        if not whole:
            raise OutOfTime
        # Rounding error must not decide whether twenty times 0.01 is at most 0.2.
        self.mean = np.round(self.expectation(self.problems.decisions), 12)
        return self.problems.decisions

    def meets_gap_limit(self, prices: Floats | None) -> bool:
        """Value the decision nearest to x̄. If that is not enough, try the Lagrangian bound at `prices`."""
        context, x = self._context, self._closest_to_mean()
        if x.tobytes() not in self._values:
            budget = shares.scoring_for_gap(context.budget, context.seconds)
            self._values[x.tobytes()] = score(self._instance, x, context, budget).value
        best = max(self._values.values())
        context.report_bounds(best, self.bound if self.bound < math.inf else None)
        if prices is not None and not context.request.is_close(best, self.bound):
            self._offer_lagrangian(self._priced, prices, self._time.round())
        return context.request.is_close(best, self.bound)

    def outcome(self, status: Status, iterations: int, prices: Floats | None) -> Outcome:
        """The decision and the bound once iterating has stopped. With `prices`, the Lagrangian bound too."""
        if status == "gap_limit":
            x = np.frombuffer(max(self._values, key=self._values.__getitem__), dtype=np.int8).copy()
            return Outcome(x, status, self.bound, iterations=iterations)
        if status == "converged" and not self.problems.stopped_early:
            x = self._closest_to_mean()
        else:
            x, in_time = self._best_seen(needs_bound=prices is None)
            status = status if in_time else "time_limit"
        if prices is not None:
            self._tighten_bound(x, prices)
        if self.problems.stopped_early:
            status = "time_limit"
            self._context.observer.on_notice(
                f"The clock cut {self.problems.stopped_early} scenario solves short. Hedging used the "
                "best decisions that they had found, and only their proven bounds."
            )
        return Outcome(x, status, self.bound if math.isfinite(self.bound) else None, iterations=iterations)

    def _tighten_bound(self, x: Decision, prices: Floats) -> None:
        """Try the Lagrangian bound at these prices, and then what else there is time for."""
        context = self._context
        if prices.any() and (self._began_in_time or not self._searches):
            with context.phase("evaluation"):  # first, so that no time need be kept for it
                score(self._instance, x, context, shares.scoring_before_bound(context.budget))
            with context.phase("bound"):
                self._offer_lagrangian(self.problems, prices, context.budget)
        if self.bound == math.inf or (self._searches and self.problems.stopped_early):
            self.bound = improved_bound(self._instance, context, x, self.bound)

    def _closest_to_mean(self) -> Decision:
        """The consensus. Taken from a scenario, it is binary and feasible whatever the tolerance."""
        decisions = self.problems.decisions
        return decisions[np.abs(decisions - self.mean).sum(axis=1).argmin()].copy()

    def _best_seen(self, *, needs_bound: bool) -> tuple[Decision, bool]:
        """The best of the rounded x̄ and the scenarios' decisions, and whether there was time to be sure."""
        candidates = [np.frombuffer(key, dtype=np.int8).copy() for key in sorted(self._seen)]
        majority = (self.mean >= 0.5).astype(np.int8)
        if self._instance.fits(majority):
            candidates.append(majority)
        favourites = self._popular[:2] + self._popular[-2:]
        candidates += favourites
        lacks_bound = needs_bound and self.bound == math.inf
        if lacks_bound or (self.problems.stopped_early and found_nothing(candidates)):
            fallback = last_resort(self._instance, self._context)
            self.bound = min(self.bound, fallback.bound)
            candidates.append(fallback.x)
            favourites += [fallback.x] if favourites else []
        return select(self._instance, candidates, self._context, favourites=favourites)

    def _most_popular(self) -> list[Decision]:
        """The most chosen items: up to the weight of the mean decision, and up to the capacity."""
        problems, whole = self.problems, self._instance._whole
        votes = self.expectation(problems.decisions)
        load = whole.w @ votes / (self._probabilities[problems.answered].sum() or 1.0)
        order = np.argsort(-votes, kind="stable")
        loads = np.empty(len(votes))
        loads[order] = whole.w[order].cumsum()
        limits = min(float(load) * (1 + ROUNDING), whole.w_limit), whole.w_limit
        return [((votes > 0) & (loads <= limit)).astype(np.int8) for limit in limits]

    def _offer_lagrangian(self, problems: ScenarioProblems, prices: Floats, budget: Budget) -> None:
        # Prices with a mean of zero cost a common x nothing, so F(x) = Σ p (f(x; ω) − λ·x), and each term is
        # at most its own maximum. Rounding x̄ moves the mean from zero, hence the centring.
        problems.solve(budget, self.expectation(prices) - prices)
        self._offer_bound(problems)

    def _offer_bound(self, problems: ScenarioProblems) -> None:
        bound = float(self.expectation(problems.bounds))
        if bound < self.bound:
            self.bound = bound
            self._context.report_bounds(max(self._values.values(), default=None), bound)
