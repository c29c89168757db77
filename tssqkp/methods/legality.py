"""Decisions that have no legal plan somewhere: mending one, and saying so when none is feasible."""

import math

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InfeasibleError, NoDecisionError, TssqkpError
from tssqkp.methods.conflicts import all_causes, conflict, feasibility
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Instance, formulation_of, restated

_NEW_GUARDS = 3  # a few of the broken scenarios usually mend the rest, and each makes the solve harder


def repaired(
    instance: Instance, x: Decision, context: Context, budget: Budget, weights: np.ndarray | None = None
) -> Decision | None:
    """`x` if it is feasible, or else a feasible decision in its place. None if none was found.

    Scenarios that have no legal plan join a small problem as constraints, until its decision is feasible. It
    maximises the expected profit under `weights`, one for each scenario. Without them it keeps near to `x`.
    """
    model = formulation_of(instance)
    if model.always_legal and model.fits(x):
        return x
    if weights is None:
        profits = model.first_stage.row_sums()[0]  # they only choose among equally near decisions
        model = model.with_only(2 * x - 1 + profits / (2 * np.abs(profits).sum() or 1.0))
        weights = np.eye(1, model.omega)[0]
    guards: list[int] = []
    while True:
        if instance.fits(x):
            profits = score(instance, x, context, budget.share(shares.HALF)).profits
            if not (broken := np.flatnonzero(np.isneginf(profits)).tolist()):
                return x
            guards += [scenario for scenario in broken if scenario not in guards][:_NEW_GUARDS]
        if budget.expired:
            context.note_cut()
            return None
        scenarios = np.union1d(np.flatnonzero(weights), guards).astype(np.intp)
        problem = restated(instance, model.of_scenarios(scenarios, weights[scenarios] / weights.sum()))
        solution = context.solve(problem, budget.share(shares.HALF))
        if solution.value == -math.inf or (np.array_equal(solution.x, x) and not solution.cut_short):
            return None
        x = solution.x


def no_decision(instance: Instance, context: Context, proven: bool) -> TssqkpError:
    """The error for a run that has no feasible decision. It says that none exists only with a proof."""
    causes, budget = all_causes(instance, context.request.within), context.budget
    if proven or (not budget.expired and feasibility(instance, causes, budget).bound == -math.inf):
        return InfeasibleError(
            f"no decision is feasible. These conflict: {conflict(instance, causes, budget)}"
        )
    when = " in the time allowed" if budget.expired or context.cut_short else ""
    return NoDecisionError(f"no feasible decision was found{when}")
