"""What the native solver supplies when the clock left a method with too little."""

from __future__ import annotations

import math
from dataclasses import replace

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import best_decision, objective_range, score
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Instance, formulation_of, restated
from tssqkp.problem.request import Request
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution


def is_nothing(x: Decision | None) -> bool:
    """The empty decision is what a MIP solver returns when it is stopped too soon."""
    return x is None or not x.any()


def made_good(instance: Instance, outcome: Outcome, context: Context) -> Outcome:
    """With the native solver's decision if the method has none, and its bound if that is lower.

    A method or a solver that has no bounds to give is given none.
    """
    x, bound = outcome.x, outcome.upper_bound
    wants_bound = bound is not None and context._solver_bounds is not False
    if bound == -math.inf or not (wants_bound or is_nothing(x)):
        return outcome
    with context.phase("fallback"):
        budget = shares.last_resort(context.budget) if is_nothing(x) else context.budget
        found = _whole(instance, context, budget, x)
        if not found or (is_nothing(x) and is_nothing(found[0].x)):
            found += _first_stage(instance, context, budget)
        if is_nothing(x) and (decisions := [each.x for each in found if instance.fits(each.x)]):
            own = [] if x is None else [x]
            best = best_decision(instance, decisions + own, context, shares.last_scoring(instance, budget))
            x = best.x if best.value > -math.inf and not (own and is_nothing(best.x)) else x
    if x is not outcome.x:
        context.observer.on_notice("The method had no decision in the time, so this is the native solver's.")
    if bound is not None and wants_bound and (least := min(each.bound for each in found)) < bound:
        bound = least
        context.observer.on_notice(
            "The method had too weak a bound in the time, so the upper bound is from the native solver's "
            "look at the whole problem."
        )
    return replace(outcome, x=x, upper_bound=bound)


def quick_look(instance: Instance, request: Request, budget: Budget) -> tuple[float, float]:
    """A value and a bound for a progress line, until the method has its own. Any thread may take it."""
    context = Context(NativeSolver(), LocalExecutor(1), budget, Observer(), request=request)
    found = _first_stage(instance, context, shares.quick_first_stage(budget))
    found += _whole(instance, context, shares.quick_search(budget), found[0].x)
    candidates = [x for x in (*(each.x for each in found), request.start) if x is not None]
    scored = (score(instance, x, context) for x in candidates if instance.fits(x) and request.allows(x))
    value = max((objective_range(instance, each, request.risk)[0] for each in scored), default=-math.inf)
    return value, min(each.bound for each in found)  # aversion to risk only lowers the optimum


def _whole(instance: Instance, context: Context, budget: Budget, hint: Decision | None) -> list[Solution]:
    """Nothing if even the shortest search would outlast the budget."""
    if not shares.allows_search(instance, budget):
        return []
    return [context.solve(instance, budget, hint, solver=NativeSolver())]


def _first_stage(instance: Instance, context: Context, budget: Budget) -> list[Solution]:
    """A decision that ignores the scenarios. No recourse earns more than every gain and no loss."""
    model = formulation_of(instance)
    alone = restated(instance, model.first_stage_alone())
    solution = NativeSolver().solve(alone, shares.briefly(budget), **context.request.confinement)
    gain = float(model.probabilities @ model.greatest_gains())
    return [Solution(solution.x, -math.inf, solution.bound + gain, optimal=False)]
