"""What the native solver supplies when the clock left a method with too little."""

import math
from dataclasses import replace

from tssqkp.methods.context import Context
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Instance, formulation_of, restated
from tssqkp.solvers.native.solver import NativeSolver


def with_fallback(instance: Instance, outcome: Outcome, context: Context) -> Outcome:
    """With the native solver's decision if the method has none, and its bound if that is needed and lower."""
    x, bound, notify = outcome.x, outcome.upper_bound, context.notify
    # The empty decision is what a MIP solver returns when it is stopped too soon.
    lacks_decision = x is None or not x.any()
    if bound == -math.inf or not (lacks_decision or bound == math.inf or outcome.weak_bound):
        return outcome
    with context.phase("fallback"):
        budget = shares.at_least(shares.main_step(instance, context.budget), shares.FIRST_DECISION_SECONDS)
        problem, model, gain = instance, formulation_of(instance), 0.0
        if model.always_legal and not shares.allows_pass(instance, budget):
            # There is no time even to read the scenarios. No recourse earns more than all its gains.
            problem = restated(instance, model.first_stage_alone())
            gain = float(model.probabilities @ model.greatest_gains())
        found = context.solve(problem, budget, None if lacks_decision else x, solver=NativeSolver())
    if lacks_decision and found.value > -math.inf and (x is None or found.x.any()):
        outcome = replace(outcome, x=found.x)
        notify("The method had no decision in the time, so this is the native solver's.")
    if bound is not None and found.bound + gain < bound:
        outcome = replace(outcome, upper_bound=found.bound + gain)
        notify(
            "The method had too weak a bound in the time, so the upper bound is from the native solver's "
            "look at the whole problem."
        )
    return outcome
