"""How the time limit is divided between a method's steps.

A share is of the time that is left, so what a step does not use passes to those after it. `slices.py` divides
one step's share between its subproblems.
"""

import time
from weakref import WeakKeyDictionary

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.solvers.native.solver import recourse_plans

NEARLY_ALL = 0.97
"""For a step whose decision is the answer, and only has to be valued."""
MOST = 0.9
"""For a method's main step, when its decisions still have to be compared."""
HALF = 0.5
"""For a step after which about as much work is left."""
THIRD = 1 / 3
"""For a step that is to be repeated, such as a round of hedging."""
TENTH = 0.1
"""For a step that only guides the next, such as valuing a decision on the way."""

# These steps run even when the time is up, since there is no answer without them. Together they keep a run
# within a second of its limit, and of Ctrl-C.
FIRST_DECISION_SECONDS = 0.05
SCORING_SECONDS = 0.2
_QUICKLY_PLANNED = 2_000_000  # entries of the scenarios' data, whose plans take a few hundredths of a second
_measured = WeakKeyDictionary[Instance, float]()


def at_least(budget: Budget, seconds: float) -> Budget:
    return budget if budget.remaining > seconds else Budget(seconds)


def main_step(instance: Instance, budget: Budget, share: float = MOST) -> Budget:
    """The share, or less if the rest would not give every scenario a plan."""
    needed = planning_seconds(instance) - SCORING_SECONDS
    return budget.share(share).within(budget.remaining - needed)


def scoring(instance: Instance, budget: Budget) -> Budget:
    """For the plans of a decision that must have some. Those that it has no time for still follow."""
    return main_step(instance, at_least(budget, SCORING_SECONDS), 1)


def allows_pass(instance: Instance, budget: Budget) -> bool:
    """Whether one pass over all the scenarios' data ends within the budget, or is too quick to matter."""
    return budget.remaining >= planning_seconds(instance)


def planning_seconds(instance: Instance) -> float:
    """How long it takes to give every scenario a plan when no time is left, measured on a few of them."""
    entries = formulation_of(instance).scenario_size
    if entries * instance.omega < _QUICKLY_PLANNED:
        return 0.0
    if instance not in _measured:
        sample = instance.subset(range(_QUICKLY_PLANNED // (2 * entries) or 1))
        started = time.perf_counter()
        recourse_plans(sample, np.zeros(instance.n, np.int8)).refine(LocalExecutor(1), Budget(0))
        _measured[instance] = (time.perf_counter() - started) * instance.omega / sample.omega
    return _measured[instance]
