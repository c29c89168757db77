"""What hedging needs beside its formulas: each round's solves, the upper bound and the decisions seen."""

import math
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.bundle import Bundle, Descent
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Incumbent, repaired, select
from tssqkp.methods.hedging.rules import proportional_rho
from tssqkp.methods.result import Outcome, Status
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.protocol import takes

_SETTLED = 1e-5  # of the bound. Its rounds end once the next promises less.


class Unanswered(Exception):
    """Some scenario has no decision in a round."""


class Subproblems:
    """Solves all scenarios once a round. Those of probability zero earn nothing and are left out."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context = instance, context
        self.scenarios = np.flatnonzero(instance.probabilities)
        self.probabilities = instance.probabilities[self.scenarios]
        self.best = Incumbent(instance, context)
        self._problems = ScenarioProblems(instance, self.scenarios, context)
        # Bounds between rounds have their own problems, so that they change no iteration.
        self._priced = ScenarioProblems(instance, self.scenarios, context)
        self._seen: set[bytes] = set()
        self._rounds: list[np.ndarray] = []  # the decisions of each, as bits
        self._round_budgets = self._budgets(shares.main_step(instance, context.budget))

    def _budgets(self, budget: Budget) -> Iterator[Budget]:
        """Once a solve is cut short, rounds are short and end sooner: their decisions are slow to compare."""
        while not self._problems.stopped_early:
            yield budget.share(shares.THIRD)
        budget = budget.share(shares.HALF)
        seconds = budget.remaining * shares.TENTH
        while True:
            yield budget.within(seconds)

    def expectation(self, rows: np.ndarray) -> Floats:
        # Not a matrix product, whose order of summation may depend on the number of threads.
        return (rows.T * self.probabilities).sum(axis=-1)

    def argmax(self, linear: Floats | None = None) -> tuple[Decision, Floats]:
        """For each scenario ω, the x that maximises f(x; ω) + `linear`[ω]·x, and their mean."""
        problems, rounds, checkpoint = self._problems, self._rounds, self._context.checkpoint
        saved, is_whole = checkpoint.saved, True
        if len(rounds) < len(saved.get("rounds", ())):  # a resumed run replays its iterations
            problems.decisions.flat[:] = np.unpackbits(saved["rounds"][len(rounds)])
            problems.answered[:] = True
            problems.stopped_early = bool(saved["stopped_early"])
        else:
            is_whole = problems.solve(next(self._round_budgets), linear)
            if linear is None:
                self.best.offer_bound(problems.lagrangian_bound())
        self._seen.update(map(bytes, problems.decisions[problems.answered]))
        if not is_whole:
            raise Unanswered
        rounds.append(np.packbits(problems.decisions))
        if not self._context.budget.interrupted:  # that may have cut this round's solves short
            checkpoint.offer_state(rounds=rounds.copy(), stopped_early=problems.stopped_early)
        return problems.decisions.copy(), self._mean()

    def meets_gap_limit(self, prices: Floats | None) -> bool:
        """Value the decision nearest to x̄. If that is not enough, try the Lagrangian bound at `prices`."""
        self._glance_at(self._closest_to_mean())
        if prices is not None and not self.best.is_close:
            self._offer_lagrangian(self._priced, prices, next(self._round_budgets))
        return self.best.is_close

    def outcome(self, status: Status, prices: Floats | None, bound_rounds: int) -> Outcome:
        """The decision and the bound once iterating has stopped. With `prices`, the Lagrangian bound too."""
        context, problems, best = self._context, self._problems, self.best
        if status == "gap_limit" or best.bound == -math.inf:
            return Outcome(best.x, status, best.bound)
        # A consensus of decisions that were not proven best may be no better than the others that were seen.
        has_bound = best.bound < math.inf
        x = (
            self._decision(status == "converged" and has_bound and not problems.stopped_early)
            if self._seen
            else None
        )
        # Where the scenarios cannot be solved, a solver that shares them among workers gives a far better
        # bound from the whole problem than they do.
        searches = context.fallback and prices is not None and takes(context.solver.solve, "executor")
        worth_a_round = has_bound and not (searches and problems.stopped_early)
        if x is not None and prices is not None and prices.any() and worth_a_round:
            with context.phase("evaluation"):  # first, so that no time need be kept for it
                best.offer(x, context.budget.share(shares.HALF))
            with context.phase("bound"):
                self._improve_prices(prices, bound_rounds)
            if bound_rounds and best.x is not None:
                x = best.x
        if problems.stopped_early:
            context.notify(
                "The clock cut some scenario solves short. Hedging used the "
                "best decisions that they had found, and only their proven bounds."
            )
        return Outcome(x, context.status(status), best.bound, weak_bound=searches and problems.stopped_early)

    def _mean(self) -> Floats:
        # Rounding error must not decide whether twenty times 0.01 is at most 0.2.
        return self.expectation(self._problems.decisions).round(12)

    def _closest_to_mean(self) -> Decision:
        """The consensus. Taken from a scenario, it is binary and fits today whatever the tolerance."""
        decisions = self._problems.decisions[self._problems.answered]
        return decisions[(decisions @ (1 - 2 * self._mean())).argmin()]

    def _decision(self, agreed: bool) -> Decision | None:
        """The consensus, or else the best decision seen. Few may be valued, so the likeliest come first."""
        instance, context = self._instance, self._context
        nearest = repaired(instance, self._closest_to_mean(), context, context.budget.share(shares.HALF))
        if agreed and nearest is not None:
            return nearest
        popular = self._most_popular() if self._problems.stopped_early else None
        seen = (np.frombuffer(key, np.int8) for key in sorted(self._seen))
        return select(instance, [popular, nearest, self._mean() >= 0.5, *seen], context)

    def _most_popular(self) -> np.ndarray:
        """The most chosen items: as many as the mean decision has, or as many as fit today."""
        votes = self._problems.decisions[self._problems.answered].mean(axis=0)
        rank = np.argsort(-votes, kind="stable").argsort()
        usual = range(round(votes.sum()))
        return rank < bisect_left(usual, True, key=lambda last: not self._instance.fits(rank <= last))

    def _improve_prices(self, prices: Floats, rounds: int) -> None:
        """The bound at `prices`, and then at those to which the bundle method moves them."""
        problems, context, best = self._problems, self._context, self.best
        self._offer_lagrangian(problems, prices, context.budget)
        if not rounds:
            return
        bundle = Bundle(self.probabilities, proportional_rho(self._instance))
        descent = Descent(bundle, None, prices - self.expectation(prices))
        for done in range(rounds):
            if context.budget.expired or best.is_close or best.bound <= best.value + best.rounding:
                break
            mean = descent.move(problems)
            if descent.fall <= _SETTLED * abs(best.bound):
                break
            self._glance_at(mean > 0.5)
            self._offer_lagrangian(problems, descent.prices, context.budget)
            context.observer.on_progress(done + 1, rounds)

    def _glance_at(self, x: np.ndarray) -> None:
        """Value a decision once, in time that is short beside the run's so far."""
        if x.tobytes() not in self.best.valued:
            seconds = max(self._context.seconds * shares.THIRD, shares.SCORING_SECONDS)
            self.best.offer(x, self._context.budget.within(seconds))

    def _offer_lagrangian(self, problems: ScenarioProblems, prices: Floats, budget: Budget) -> None:
        # Rounding x̄ moves the prices' mean from zero, hence the centring.
        problems.solve(budget, self.expectation(prices) - prices)
        self.best.offer_bound(problems.lagrangian_bound())
