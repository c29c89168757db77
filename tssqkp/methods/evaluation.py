"""What a decision is worth on all scenarios. The native solver always says, whatever the run's solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.budget import TIME_LIMIT, Budget, checked_budget
from tssqkp.errors import InfeasibleError, NoDecisionError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.conflicts import all_causes, conflict
from tssqkp.methods.context import Context
from tssqkp.methods.observer import Observer
from tssqkp.methods.timing import shares
from tssqkp.problem.decisions import checked_decision, scenario_names
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.problem.risk import NEUTRAL, Risk, objective
from tssqkp.signals import interruptible
from tssqkp.solvers.native.solver import NativeSolver, recourse_plans, tidied
from tssqkp.solvers.protocol import RecoursePlans, Solver, offering


@dataclass(frozen=True)
class Evaluation:
    """A decision with a legal plan for each scenario: `value` ≤ F(`x`) ≤ `upper_bound`."""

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
    bins: list[str | None] | None = None
    """Each item's bin today, or None if it is not taken. None as a whole without bins."""


def evaluate(
    instance: Instance, x: ArrayLike, *, time_limit: float = TIME_LIMIT, executor: Executor | None = None
) -> Evaluation:
    """F(x), with what to add and remove in each scenario. If time runs out, the best plans found.

    Raises an `InfeasibleError` if some scenario has no legal plan.
    """
    decision = checked_decision(instance, x)
    executor = executor or LocalExecutor()
    start(NativeSolver(), executor)
    context = Context(NativeSolver(), executor, checked_budget(time_limit), Observer())
    with interruptible(context.budget):
        found = score_feasible("x", instance, decision, context)
        moves = final_loads(instance, found) - found.x
    return replace(found, added=(moves > 0).view(np.int8), removed=(moves < 0).view(np.int8))


def final_loads(instance: Instance, evaluation: Evaluation) -> Decision:
    """Each scenario's, by a plan with the fewest changes. Most decisions are only valued, and need none."""
    return evaluation.x + tidied(instance, evaluation.x, evaluation.added - evaluation.removed)


def start(solver: Solver, executor: Executor, announce: Callable[[str], None] | None = None) -> None:
    """Get the solver, the kernels that score and the workers ready, before the clock starts."""
    _prepare(solver, announce)
    executor.start(partial(_prepare, solver))


def magnitude(instance: Instance, x: Decision, profits: Floats, risk: Risk = NEUTRAL) -> float:
    """The size of the terms in a decision's value, to which its rounding error is in proportion.

    A scenario counts only as much as it does in that value.
    """
    sizes = np.abs(np.where(np.isfinite(profits), profits, 0.0))
    first = formulation_of(instance).first_stage.mapped(abs).value(x)
    return first - objective(-sizes, instance.probabilities, risk)


def objective_range(instance: Instance, evaluation: Evaluation, risk: Risk) -> tuple[float, float]:
    """What the decision is worth under `risk`, at least and at most."""
    if not risk.weight or evaluation.value == -math.inf:
        return evaluation.value, evaluation.upper_bound
    value = objective(evaluation.profits, instance.probabilities, risk)
    # All that better plans could add might lie in the tail.
    doubt = (evaluation.upper_bound - evaluation.value) * (1 - risk.weight + risk.weight / risk.tail)
    return value, value + doubt


def pairs_notice(instance: Instance, evaluation: Evaluation) -> str | None:
    """What counting pairs at the end would change, if the user has not said when they count."""
    model = formulation_of(instance)
    if model.pairs_count is not None or not model.Q.pair_count:
        return None
    # Looking for plans with fewer changes can take as long as the solve, so only a free change prompts it.
    is_free = evaluation.added * (model.gains.diagonal == 0) + evaluation.removed * (
        model.losses.diagonal == 0
    )
    loads = (
        final_loads(instance, evaluation)
        if is_free.any()
        else evaluation.x + evaluation.added - evaluation.removed
    )
    if not (difference := model.pairs_difference(evaluation.x, loads)):
        return None
    return (
        "The plans break up or form pairs, which are counted when chosen. Counted at the end, they would "
        f"earn {abs(difference):.6g} {'more' if difference > 0 else 'less'}. Set 'pairs count' to say which."
    )


def score(instance: Instance, x: Decision, context: Context, budget: Budget | None = None) -> Evaluation:
    """Evaluate a decision that fits today.

    A scenario with no legal plan has the profit −∞, and then so has `value`. Where it is proven that there is
    none, `upper_bound` is −∞ too.
    """
    return best_decision(instance, [x], context, budget)


def score_feasible(
    label: str, instance: Instance, x: Decision, context: Context, budget: Budget | None = None
) -> Evaluation:
    """Evaluate a decision that the user gave, or else say what it breaks."""
    evaluation = score(instance, x, context, budget)
    if evaluation.value > -math.inf:
        return evaluation
    assert context._best_plans is not None
    names, illegal = scenario_names(instance), np.flatnonzero(np.isneginf(context._best_plans.upper)).tolist()
    if not illegal:
        name = names[evaluation.profits.argmin()]
        raise NoDecisionError(f"no legal plan for {label} was found in scenario {name} in the time allowed")
    causes = [each for each in all_causes(instance, (x, x)) if each[0] != "scenario" or each[1] == illegal[0]]
    others = f" and in {len(illegal) - 1} more" if illegal[1:] else ""
    raise InfeasibleError(
        f"{label} is infeasible: it has no legal plan in scenario {names[illegal[0]]}{others}. "
        f"These conflict: {conflict(instance, causes, shares.explaining(context.budget))}"
    )


def score_enough(
    instance: Instance, x: Decision, bound: float | None, context: Context, budget: Budget
) -> Evaluation:
    """Plans that meet `gap_limit` are not worth a long proof."""
    request = context.request
    while request.gap_limit and not budget.expired:
        evaluation = score(instance, x, context, shares.scoring_for_gap(budget, context.seconds))
        value = objective_range(instance, evaluation, request.risk)[0]
        if evaluation.is_exact or request.is_close(value, bound):
            return evaluation
    return score(instance, x, context, budget)


def best_decision(
    instance: Instance,
    candidates: Iterable[Decision],
    context: Context,
    budget: Budget | None = None,
    favourites: Sequence[Decision] = (),
) -> Evaluation:
    """The best of some decisions that fit today.

    They are valued in the order that also breaks ties: those that are `favourites` first, then by falling
    first-stage profit, and then lexically.
    """
    distinct = {x.tobytes(): x for x in (np.asarray(candidate, np.int8) for candidate in candidates)}
    first, profit = {x.tobytes() for x in favourites}, formulation_of(instance).first_stage.value
    order = sorted(distinct, key=lambda key: (key not in first, -profit(distinct[key]), key))
    kept = context._best_plans
    known = {kept.x.tobytes(): kept} if kept is not None and kept.instance is instance else {}
    entrants = (known.get(key) or recourse_plans(instance, distinct[key]) for key in order)
    plans = context._best_plans = _race(entrants, context.executor, budget or context.budget)
    value, bound = _total(plans, plans.lower), _total(plans, plans.upper)
    added, removed = (plans.moves > 0).view(np.int8), (plans.moves < 0).view(np.int8)
    exact = plans.proven or -math.inf < bound <= value
    return Evaluation(plans.x, value, bound, exact, profit(plans.x) + plans.lower, added, removed)


def select(
    instance: Instance,
    candidates: Iterable[Decision],
    context: Context,
    *,
    favourites: Sequence[Decision] = (),
) -> tuple[Decision | None, bool]:
    """A method's last step: argmax F(x) over its feasible candidates, and whether there was time to be sure.

    A method that is short of time names `favourites` among them, since few may get valued.
    """
    allowed = [x for x in candidates if context.request.allows(x) and instance.fits(x)]
    if not allowed:
        return None, not context.budget.expired
    with context.phase("selection"):
        budget = shares.selection(context)
        best = best_decision(instance, allowed, context, budget, favourites)
    return best.x if best.value > -math.inf else None, best.is_exact and not budget.expired


def _prepare(solver: Solver, announce: Callable[[str], None] | None = None) -> None:
    for each in (solver, NativeSolver()):  # a missing MIP solver is reported before a long compilation
        offering(each.prepare, announce=announce)()


def _race(entrants: Iterable[RecoursePlans], executor: Executor, budget: Budget) -> RecoursePlans:
    """Refine all entrants in turn, dropping each that is infeasible or bounded below another's value."""
    while True:
        alive: list[RecoursePlans] = []
        for plans in entrants:
            if alive and budget.expired:
                if np.isneginf(plans.lower).all():
                    break
            elif not plans.proven:
                plans.refine(executor, budget)
            best = max([*alive, plans], key=_standing)
            least = max(_total(best, best.lower), np.finfo(float).min)
            alive = [each for each in (*alive, plans) if each is best or _total(each, each.upper) >= least]
        if budget.expired or all(plans.proven for plans in alive):
            return max(alive, key=_standing)
        entrants = alive


def _standing(plans: RecoursePlans) -> tuple[float, bool]:
    return _total(plans, plans.lower), not np.isneginf(plans.upper).any()


def _total(plans: RecoursePlans, recourse: Floats) -> float:
    """A scenario with no legal plan counts whatever its probability."""
    if np.isneginf(recourse).any():
        return -math.inf
    model = formulation_of(plans.instance)
    return model.first_stage.value(plans.x) + objective(recourse, model.probabilities, NEUTRAL)
