"""What a decision is worth on all scenarios. The native kernels always do this, whatever the solver."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.budget import TIME_LIMIT, Budget, checked_budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.context import Context
from tssqkp.methods.timing import shares
from tssqkp.problem.decisions import checked_decision
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.problem.risk import Risk, objective
from tssqkp.signals import interruptible
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.solver import NativeSolver, recourse_plans
from tssqkp.solvers.protocol import RecoursePlans, Solver, offering


@dataclass(frozen=True)
class Evaluation:
    """A decision with a feasible plan for each scenario: `value` ≤ F(`x`) ≤ `upper_bound`."""

    x: Decision
    value: float
    upper_bound: float
    is_exact: bool
    """Whether the plans are proven best, so that `value` is F(`x`)."""
    profits: Floats
    """The profit of both stages in each scenario."""
    added: Decision
    """A 0/1 row for each scenario, as is `removed`."""
    removed: Decision


def evaluate(
    instance: Instance, x: ArrayLike, *, time_limit: float = TIME_LIMIT, executor: Executor | None = None
) -> Evaluation:
    """F(x), with what to add and remove in each scenario. If time runs out, the best plans found."""
    decision = checked_decision(instance, x)
    executor = executor or LocalExecutor()
    start(NativeSolver(), executor)
    budget = checked_budget(time_limit)
    with interruptible(budget):
        return _evaluation(_race(_unplanned(instance, [decision]), executor, budget))


def start(solver: Solver, executor: Executor, announce: Callable[[str], None] | None = None) -> None:
    """Get the solver, the kernels that score and the workers ready, before the clock starts."""
    _prepare(solver, announce)
    executor.start(partial(_prepare, solver))


def magnitude(instance: Instance, x: Decision, profits: Floats) -> float:
    """The size of the terms in a decision's value, to which its rounding error is in proportion."""
    return float(instance._Q.mapped(abs).value(x) + abs(profits).max())


def objective_range(instance: Instance, evaluation: Evaluation, risk: Risk) -> tuple[float, float]:
    """What the decision is worth under `risk`, at least and at most."""
    if not risk.weight:
        return evaluation.value, evaluation.upper_bound
    value = objective(evaluation.profits, instance.probabilities, risk)
    # All that better plans could add might lie in the tail.
    doubt = (evaluation.upper_bound - evaluation.value) * (1 - risk.weight + risk.weight / risk.tail)
    return value, value + doubt


def score(instance: Instance, x: Decision, context: Context, budget: Budget | None = None) -> Evaluation:
    """Evaluate a feasible decision within a method."""
    return best_decision(instance, [x], context, budget)


def score_enough(
    instance: Instance, x: Decision, bound: float | None, context: Context, budget: Budget
) -> Evaluation:
    """Plans that meet `gap_limit` are not worth a long proof."""
    request = context.request
    while request.gap_limit and not budget.expired:
        evaluation = score(instance, x, context, shares.scoring_for_gap(budget, context.seconds))
        if evaluation.is_exact or request.is_close(
            objective_range(instance, evaluation, request.risk)[0], bound
        ):
            return evaluation
    return score(instance, x, context, budget)


def best_decision(
    instance: Instance,
    candidates: Iterable[Decision],
    context: Context,
    budget: Budget | None = None,
    favourites: Sequence[Decision] = (),
) -> Evaluation:
    """The best of some feasible decisions.

    They are valued in the order that also breaks ties: those that are `favourites` first, then by falling
    xᵀQx, and then lexically.
    """
    entrants, kept = _unplanned(instance, candidates, favourites), context._best_plans
    if kept is not None and kept.instance is instance:
        entrants = (kept if np.array_equal(plans.x, kept.x) else plans for plans in entrants)
    context._best_plans = _race(entrants, context.executor, budget or context.budget)
    return _evaluation(context._best_plans)


def select(
    instance: Instance,
    candidates: Iterable[Decision],
    context: Context,
    *,
    favourites: Sequence[Decision] = (),
) -> tuple[Decision, bool]:
    """A method's last step: argmax F(x) over its candidates, and whether there was time to be sure.

    A method that is short of time names `favourites` among them, since few may get valued.
    """
    if (within := context.request.within) is not None:
        candidates = [x for x in candidates if context.request.allows(x)] or [within[0]]
    with context.phase("selection"):
        budget = (shares.selection_in_haste if favourites else shares.selection)(context.budget)
        best = best_decision(instance, candidates, context, budget, favourites)
    return best.x, best.is_exact and not budget.expired


def _prepare(solver: Solver, announce: Callable[[str], None] | None = None) -> None:
    for each in (solver, NativeSolver()):  # a missing MIP solver is reported before a long compilation
        offering(each.prepare, announce=announce)()


def _unplanned(
    instance: Instance, candidates: Iterable[Decision], favourites: Sequence[Decision] = ()
) -> Iterable[RecoursePlans]:
    distinct = {x.tobytes(): x for x in (np.asarray(candidate, np.int8) for candidate in candidates)}
    first = {x.tobytes() for x in favourites}
    ordered = sorted(distinct, key=lambda key: (key not in first, -instance._Q.value(distinct[key]), key))
    return (recourse_plans(instance, distinct[key]) for key in ordered)


def _race(entrants: Iterable[RecoursePlans], executor: Executor, budget: Budget) -> RecoursePlans:
    """Refine all entrants in turn, dropping each whose bound falls below another's value."""
    while True:
        alive: list[RecoursePlans] = []
        for plans in entrants:
            if not plans.proven and not (alive and budget.expired):
                plans.refine(executor, budget)
            if np.isneginf(plans.lower).any():
                break
            best = max([*alive, plans], key=_value)
            alive = [other for other in (*alive, plans) if other is best or _bound(other) >= _value(best)]
        if budget.expired or all(plans.proven for plans in alive):
            return max(alive, key=_value)
        entrants = alive


def _value(plans: RecoursePlans) -> float:
    return float(plans.instance._Q.value(plans.x) + plans.instance.probabilities @ plans.lower)


def _bound(plans: RecoursePlans) -> float:
    return float(plans.instance._Q.value(plans.x) + plans.instance.probabilities @ plans.upper)


def _evaluation(plans: RecoursePlans) -> Evaluation:
    value, bound = _value(plans), _bound(plans)
    profits = plans.instance._Q.value(plans.x) + plans.lower
    added, removed = (plans.moves > 0).astype(np.int8), (plans.moves < 0).astype(np.int8)
    bound = reconciled(value, bound, magnitude(plans.instance, plans.x, profits))
    return Evaluation(plans.x, value, bound, bound <= value, profits, added, removed)
