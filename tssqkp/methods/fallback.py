"""What the native solver supplies when the clock left a method with too little."""

from __future__ import annotations

import math
from dataclasses import replace

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Instance
from tssqkp.problem.request import Request
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import SolverRequest, ask


def is_nothing(x: Decision | None) -> bool:
    """The empty decision is what a MIP solver returns when it is stopped too soon."""
    return x is None or not x.any()


def with_fallback(instance: Instance, outcome: Outcome, context: Context) -> Outcome:
    """With the native solver's decision if the method has none, and its bound if that is lower.

    A method or a solver that has no bounds to give is given none.
    """
    x, notify = outcome.x, context.observer.on_notice
    bound = outcome.upper_bound if context.solver_has_bounds is not False else None
    if bound == -math.inf or (bound is None and not is_nothing(x)):
        return outcome
    with context.phase("fallback"):
        budget = shares.at_least(shares.main_step(instance, context.budget), shares.FIRST_DECISION_SECONDS)
        found = context.solve(instance, budget, x, solver=NativeSolver())
    if is_nothing(x) and found.value > -math.inf and (x is None or found.x.any()):
        outcome = replace(outcome, x=found.x)
        notify("The method had no decision in the time, so this is the native solver's.")
    if bound is not None and found.bound < bound:
        outcome = replace(outcome, upper_bound=found.bound)
        notify(
            "The method had too weak a bound in the time, so the upper bound is from the native solver's "
            "look at the whole problem."
        )
    return outcome


def quick_look(instance: Instance, request: Request, budget: Budget) -> tuple[float, float]:
    """A value and a bound for a progress line, until the method has its own. Any thread may take it.

    Aversion to risk only lowers the optimum, so the bound holds under it. The value does not.
    """
    found = ask(NativeSolver(), instance, budget, SolverRequest(request.start, request.within))
    return -math.inf if request.risk.weight else found.value, found.bound
