"""How the time limit is divided between a method's steps. No step takes a share by itself.

Each function gives a step its part of a budget. A share is of the time that is left, so what a step does
not use passes to those after it. `slices.py` divides one step's part between its subproblems.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.solvers.native.solver import recourse_plans


def _share(fraction: float) -> Callable[[Budget], Budget]:
    return lambda budget: budget.share(fraction)


# exact. The rest is for the plans of the best decision, which may also take this long past the limit.
_SEARCH, _OVERRUN_SECONDS = 0.97, 1.0

# When HiGHS joins exact, and from when on it must keep up.
HIGHS_WAITS_SECONDS, HIGHS_TRIAL_SECONDS = 0.7, 4.0

# exact under risk. The first solves, far from the best weights, are not worth finishing at any price.
ROUGH_SOLVES, _ROUGH_SOLVE, _LATER_SOLVE, _LEAST_SOLVE = 3, 0.15, 0.6, 0.05
reweighted_scoring = _share(0.1)

# medoid and cluster.
grouping = _share(0.45)
own_decisions = _share(0.75)  # of the distances: each scenario's best x, before the profits of the others'
outward_profits = _share(0.6)  # of the assignment: the medoids' decisions in the other scenarios
cluster_hedging = _share(0.9)  # of one cluster's slice. The rest scores its decision.
_REDUCED_PROBLEMS = 0.9

# Hedging. Once a solve is cut short, rounds are short and end sooner, since their many decisions are slow to
# compare.
_ITERATING, _ROUND = 0.95, 1 / 3
_SHORT_ROUNDS, _SHORT_ROUNDS_END = 16, 0.7
scoring_before_bound = _share(0.5)

# Choosing among decisions, and what is done when there are none.
_SELECTION, _SELECTION_AFTER_CUTS = 0.75, 0.3
repairs, legality = _share(0.6), _share(0.5)  # all repairs, and one step of one
_EXPLAINING_SECONDS = 2, 30  # at least and at most, for naming a conflict
last_resort = _share(0.5)
quick_first_stage, quick_search = _share(0.2), _share(0.7)  # for the progress line's first figures
_BRIEF_SECONDS = 0.05
_LEAST_SLICE = 200  # times the time of one scenario's quickest plan
_PASSES = 3  # however little time it has, a search of the whole problem plans every scenario about this often

# analyze, in the order of its steps. The small solves go first, so that the search gets what they leave.
mean_scenario, mean_scenario_scoring, wait_and_see = _share(0.1), _share(0.1), _share(0.3)
optimum, optimum_scoring, supplied_scoring = _share(0.7), _share(0.4), _share(0.5)
holdout_scoring = _share(0.4)  # for each of two decisions
larger_sample = _share(0.6)  # the search on more drawn scenarios
# With the page's many other solves, the steps above share the first part. What is left scores trade-offs.
before_sensitivity, sensitivity = _share(0.6), _share(0.95)
same_plans = _share(0.3)  # of the sensitivity, at most, before its solves

# For scoring the answer when the time is up. A method that is late has used some of it.
_GRACE_SECONDS, _LEAST_GRACE_SECONDS = 0.4, 0.1
_QUICKLY_PLANNED = 2_000_000  # entries of T, whose plans take a few hundredths of a second


class HedgingTime:
    """The time of hedging's rounds."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self._context, self._cut_before = context, context._cut_short
        self._iterating = _leaving_plans(instance, context.budget, _ITERATING)
        self._short = self._iterating.share(_SHORT_ROUNDS_END)
        self._short_seconds = self._short.remaining / _SHORT_ROUNDS

    def round(self) -> Budget:
        if self._context._cut_short == self._cut_before:
            return self._iterating.share(_ROUND)
        return self._short.within(self._short_seconds)


def search(instance: Instance, budget: Budget) -> Budget | None:
    """None if setting the search up, which takes about as long as the plans, would outlast it."""
    needed = 0.0 if formulation_of(instance).has_arrays else _late_plans(instance)
    return budget.share(_SEARCH).within(budget.remaining - needed) if budget.remaining >= 2 * needed else None


def start_scoring(instance: Instance, budget: Budget) -> Budget:
    """The result must be no worse than the start, which therefore has the grace that the answer has."""
    return final_scoring(instance, budget.share(0.2), late=0.0)


def selection(context: Context) -> Budget:
    return context.budget.share(_SELECTION_AFTER_CUTS if context._cut_short else _SELECTION)


def explaining(budget: Budget) -> Budget:
    least, most = _EXPLAINING_SECONDS
    return budget.within(most) if budget.remaining > least or budget.interrupted else Budget(least)


def reduced_problems(instance: Instance, budget: Budget) -> Budget:
    return _leaving_plans(instance, budget, _REDUCED_PROBLEMS)


def reweighted(budget: Budget, seconds: float, decisions_known: int) -> Budget:
    """For one risk-neutral solve within a search that had `seconds` in all."""
    share = _ROUGH_SOLVE if decisions_known < ROUGH_SOLVES else _LATER_SOLVE
    return budget.within(max(budget.remaining * share, seconds * _LEAST_SOLVE))


def scoring_for_gap(budget: Budget, seconds_spent: float) -> Budget:
    """For one try at plans that are good enough for `gap_limit`."""
    return budget.within(max(seconds_spent / 4, _GRACE_SECONDS))


def one_of_several(budget: Budget, left: int) -> Budget:
    """For the next of `left` evaluations: nearly twice its fair share, since few need all of theirs."""
    return budget.share(2 / (left + 1))


def briefly(budget: Budget) -> Budget:
    return budget if budget.remaining > _BRIEF_SECONDS else Budget(_BRIEF_SECONDS)


def last_scoring(instance: Instance, budget: Budget) -> Budget:
    """Plans that are begun cannot be left off, so with too little time only the quickest are."""
    return Budget(0) if briefly(budget).remaining < planning_seconds(instance) else briefly(budget)


def allows_pass(instance: Instance, budget: Budget) -> bool:
    """Whether one pass over all the scenarios' data ends within the budget, or is too quick to matter."""
    return budget.remaining >= planning_seconds(instance)


def least_slice(instance: Instance) -> float:
    """For a subproblem. On a huge instance, a few good answers are worth more than many barely begun."""
    return _LEAST_SLICE * planning_seconds(instance) / instance.omega


def allows_search(instance: Instance, budget: Budget) -> bool:
    """Whether the shortest search of the whole problem ends within the budget."""
    return budget.remaining >= _PASSES * planning_seconds(instance)


def final_scoring(instance: Instance, budget: Budget, late: float) -> Budget:
    """For the answer of a method that ended `late` seconds after its limit."""
    if budget.remaining >= _GRACE_SECONDS:
        return (
            budget
            if formulation_of(instance).has_arrays
            else budget.within(budget.remaining - _late_plans(instance))
        )
    return last_scoring(instance, Budget(max(_GRACE_SECONDS - max(late, 0.0), _LEAST_GRACE_SECONDS)))


def planning_seconds(instance: Instance) -> float:
    """How long it takes to give every scenario a plan when no time is left, measured on a few of them."""
    entries = formulation_of(instance).scenario_size
    if entries * instance.omega < _QUICKLY_PLANNED:
        return 0.0
    sample = instance.subset(np.arange(max(1, _QUICKLY_PLANNED // (2 * entries))))
    x = (instance.w.cumsum() <= instance.capacity).astype(np.int8)
    started = time.perf_counter()
    recourse_plans(sample, x).refine(LocalExecutor(1), Budget(0))
    return (time.perf_counter() - started) * instance.omega / sample.omega


def _late_plans(instance: Instance) -> float:
    """The seconds to keep for plans that may end a little past the limit."""
    return max(planning_seconds(instance) - _OVERRUN_SECONDS, 0.0)


def _leaving_plans(instance: Instance, budget: Budget, share: float) -> Budget:
    """The share, or less if the rest would not give every scenario a plan."""
    needed = planning_seconds(instance)
    return budget.share(share).within(budget.remaining - needed)
