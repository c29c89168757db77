"""What a decision is worth on all scenarios. The native kernels always do this, whatever the solver."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.budget import Budget, checked_budget, interruptible
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.context import Context
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.native.solver import load_kernels

if TYPE_CHECKING:
    from tssqkp.solvers.native.plans import Plans

_QUICKLY_PLANNED = 2_000_000  # entries of T, whose plans take a few hundredths of a second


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
    instance: Instance, x: ArrayLike, *, time_limit: float = 600, executor: Executor | None = None
) -> Evaluation:
    """F(x), with what to add and remove in each scenario. If time runs out, the best plans found."""
    decision = checked_decision(instance, x)
    executor = executor or LocalExecutor()
    load_kernels()
    executor.start(load_kernels)
    budget = checked_budget(time_limit)
    with interruptible(budget):
        return _evaluation(_race(_unplanned(instance, [decision]), executor, budget))


def checked_decision(instance: Instance, x: ArrayLike) -> Decision:
    try:
        values = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("x must be a list of 0 and 1") from None
    if values.shape != (instance.n,) or not np.isin(values, (0, 1)).all():
        raise InputError(f"x must be a list of 0 and 1, one for each of the {instance.n} items")
    if not instance.fits(values):
        weight, capacity = instance.w @ values, instance.capacity
        raise InputError(f"x is infeasible: it weighs {weight:.15g}, and the capacity is {capacity:.15g}")
    return values.astype(np.int8)


def score(instance: Instance, x: Decision, context: Context, budget: Budget | None = None) -> Evaluation:
    """Evaluate a feasible decision within a method."""
    return best_decision(instance, [x], context, budget)


def best_decision(
    instance: Instance, candidates: Iterable[Decision], context: Context, budget: Budget | None = None
) -> Evaluation:
    """The best of some feasible decisions. Ties go to the greater xᵀQx, then to the lexically first."""
    entrants, kept = _unplanned(instance, candidates), context._best_plans
    if kept is not None and kept.instance is instance:
        entrants = (kept if np.array_equal(plans.x, kept.x) else plans for plans in entrants)
    context._best_plans = _race(entrants, context.executor, budget or context.budget)
    return _evaluation(context._best_plans)


def planning_seconds(instance: Instance) -> float:
    """How long it takes to give every scenario a plan when no time is left, measured on a few of them."""
    from tssqkp.solvers.native.plans import Plans

    if instance.T.size < _QUICKLY_PLANNED:
        return 0.0
    sample = instance.subset(np.arange(max(1, _QUICKLY_PLANNED // (2 * instance.n**2))))
    x = (instance.w.cumsum() <= instance.capacity).astype(np.int8)
    started = time.perf_counter()
    Plans(sample, x).refine(LocalExecutor(1), Budget(0))
    return (time.perf_counter() - started) * instance.omega / sample.omega


def solving_budget(instance: Instance, context: Context, share: float) -> Budget:
    """A share of the time that is left, or less if the rest would not give every scenario a plan."""
    needed = planning_seconds(instance)
    return context.budget.share(share).within(context.budget.remaining - needed)


def _unplanned(instance: Instance, candidates: Iterable[Decision]) -> Iterable[Plans]:
    from tssqkp.solvers.native.plans import Plans

    distinct = {x.tobytes(): x for x in (np.asarray(candidate, np.int8) for candidate in candidates)}
    ordered = sorted(distinct.values(), key=lambda x: (-(x @ instance.Q @ x), x.tobytes()))
    return (Plans(instance, x) for x in ordered)


def _race(entrants: Iterable[Plans], executor: Executor, budget: Budget) -> Plans:
    """Refine all entrants in turn, dropping each whose bound falls below another's value."""
    while True:
        alive: list[Plans] = []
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


def _value(plans: Plans) -> float:
    return float(plans.x @ plans.instance.Q @ plans.x + plans.instance.probabilities @ plans.lower)


def _bound(plans: Plans) -> float:
    return float(plans.x @ plans.instance.Q @ plans.x + plans.instance.probabilities @ plans.upper)


def _evaluation(plans: Plans) -> Evaluation:
    value, bound = _value(plans), _bound(plans)
    profits = plans.x @ plans.instance.Q @ plans.x + plans.lower
    added, removed = (plans.moves > 0).astype(np.int8), (plans.moves < 0).astype(np.int8)
    return Evaluation(plans.x, value, max(value, bound), bound <= value, profits, added, removed)
