"""A decision on scenarios that it was not made for, where some may have no legal plan."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.planning.findings import Estimate, Interval, Trial, interval
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.problem.limits import bookable
from tssqkp.problem.risk import NEUTRAL, Risk, objective
from tssqkp.solvers.native.solver import recourse_plans
from tssqkp.solvers.protocol import RecoursePlans


def same_first_stage(instance: Instance, other: Instance) -> bool:
    """Whether they differ only in their scenarios."""
    one, two = formulation_of(instance), formulation_of(other)
    terms = [[(each.capacity, bookable(each), each.w.tolist()) for each in m.limits] for m in (one, two)]
    return terms[0] == terms[1] and one.rules == two.rules and one.Q.equals(two.Q)


def best_plans(instance: Instance, x: Sequence[int], executor: Executor, budget: Budget) -> RecoursePlans:
    """For every scenario, even after one is known to have none."""
    plans = recourse_plans(instance, np.array(x, np.int8))
    while not plans.proven:
        plans.refine(executor, budget)
        if budget.expired:
            break
    return plans


def trial(instance: Instance, x: Sequence[int], tail: float, executor: Executor, budget: Budget) -> Trial:
    plans, p = best_plans(instance, x, executor, budget), instance.probabilities
    first_stage = formulation_of(instance).first_stage
    today, legal = first_stage.value(plans.x), plans.lower > -math.inf
    size = first_stage.mapped(abs).value(plans.x) + abs(plans.lower[legal]).max(initial=0)
    lower, upper = today + plans.lower, today + plans.upper

    def worth(risk: Risk) -> Interval:
        return interval(size, *(_objective(ends, p, risk) for ends in (lower, upper)))

    return Trial(
        worth(NEUTRAL),
        worth(Risk(1, tail)),
        lower.tolist(),
        [interval(size, *ends) for ends in zip(lower.tolist(), upper.tolist(), strict=True)],
        np.flatnonzero(upper == -math.inf).tolist(),
        float(p[legal] @ lower[legal] / p[legal].sum()) if p[legal].any() else None,
    )


def estimate(found: Trial, confidence: float) -> Estimate:
    """Of equally likely scenarios. The top rises by what plans that are not proven best may lack."""
    mean, most = found.expected_profit
    error = 0.0 if found.unplanned else margin(np.array(found.profits), confidence)
    ends = Interval(mean - error, most + error)
    return Estimate(len(found.profits), mean, confidence, ends, found.unplanned, found.mean_where_legal)


def margin(samples: Floats, confidence: float) -> float:
    """Half of Student's interval for their mean."""
    from scipy.special import stdtrit

    count = len(samples)
    return float(stdtrit(count - 1, (1 + confidence) / 2) * samples.std(ddof=1) / count**0.5)


def _objective(profits: Floats, probabilities: Floats, risk: Risk) -> float:
    """A scenario with no legal plan spoils the decision, whatever its probability."""
    return -math.inf if np.isneginf(profits).any() else objective(profits, probabilities, risk)
