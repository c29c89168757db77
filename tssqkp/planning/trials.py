"""A decision on scenarios that it was not made for, where some may have no legal plan."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.exact import search
from tssqkp.methods.observer import Observer
from tssqkp.methods.timing.shares import THIRD
from tssqkp.planning.findings import ZERO, Analysis, Estimate, Interval, Stability, Trial, interval
from tssqkp.problem.decisions import listed_decision
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.instance import Floats, Instance, formulation_of, placed
from tssqkp.problem.limits import bookable
from tssqkp.problem.risk import NEUTRAL, Risk, objective
from tssqkp.solvers.native.solver import recourse_plans

_PATIENCE = 20
_USUAL_DRAWS = 1000
_MOST_ENTRIES = 20_000_000  # in a drawn sample, which is 160 MB
_COPIES = 4  # of a load, while it is drawn
_LARGER = 4  # times as many scenarios, for the other decision
_BATCHES = 20  # under risk a single scenario has no value of its own, but a batch of them has


def allowance(budget: Budget, seconds: float) -> Budget:
    """For one solve that explains a decision, which took `seconds`. The page must not wait long for any."""
    return budget.share(THIRD).within(max(_PATIENCE * max(seconds, 1.0), budget.remaining / _PATIENCE))


def draws_that_fit(instance: Instance, wanted: int = _USUAL_DRAWS) -> int:
    """How many more scenarios may be drawn, at this instance's size."""
    model = formulation_of(placed(instance))
    entries = _COPIES * model.n * len(instance.limits) + model.scenario_size
    return min(wanted, max(_MOST_ENTRIES // entries, 2))


def same_first_stage(instance: Instance, other: Instance) -> bool:
    """Whether they differ only in their scenarios."""
    one, two = formulation_of(instance), formulation_of(other)
    terms = [[(each.capacity, bookable(each), each.w.tolist()) for each in m.limits] for m in (one, two)]
    return terms[0] == terms[1] and one.rules == two.rules and one.Q.equals(two.Q)


def trial(instance: Instance, decision: Any, context: Context) -> Trial:
    """Every scenario gets its plan, even after one is known to have none."""
    plans = recourse_plans(placed(instance), listed_decision(decision, instance))
    budget = context.budget.share(THIRD)
    while not plans.proven:
        plans.refine(context.executor, budget)
        if budget.expired:
            break
    first_stage, p = formulation_of(plans.instance).first_stage, instance.probabilities
    today, legal = first_stage.value(plans.x), plans.lower > -math.inf
    size = first_stage.mapped(abs).value(plans.x) + abs(plans.lower[legal]).max(initial=0)
    lower, upper = today + plans.lower, today + plans.upper

    def worth(risk: Risk) -> Interval:
        return interval(size, _objective(lower, p, risk), _objective(upper, p, risk))

    ranges = [interval(size, *ends) for ends in zip(lower.tolist(), upper.tolist(), strict=True)]
    has_mean = p[legal].any() and all(each.is_exact for each in ranges)
    return Trial(
        expected_profit=worth(NEUTRAL),
        tail_profit=worth(Risk(1, context.request.risk.tail)),
        profits=lower.tolist(),
        ranges=ranges,
        illegal=np.flatnonzero(upper == -math.inf).tolist(),
        mean_where_legal=float(np.average(lower[legal], weights=p[legal])) if has_mean else None,
    )


def estimate(found: Trial, confidence: float) -> Estimate:
    """Of equally likely scenarios."""
    mean = found.expected_profit
    error = 0.0 if found.unplanned else margin(np.array(found.profits), confidence)
    return Estimate(
        scenarios=len(found.profits),
        mean=mean.lower if mean.is_exact else None,
        confidence=confidence,
        interval=Interval(mean.lower - error, mean.upper + error),
        illegal=len(found.illegal),
        mean_where_legal=found.mean_where_legal,
    )


def margin(samples: Floats, confidence: float) -> float:
    """Half of Student's interval for their mean."""
    from scipy.special import stdtrit

    count = len(samples)
    return float(stdtrit(count - 1, (1 + confidence) / 2) * samples.std(ddof=1) / count**0.5)


def _objective(profits: Floats, probabilities: Floats, risk: Risk) -> float:
    """A scenario with no legal plan spoils the decision, whatever its probability."""
    return -math.inf if np.isneginf(profits).any() else objective(profits, probabilities, risk)


def stability(
    analysis: Analysis, instance: Instance, fresh: Instance, own: Trial, context: Context, seconds: float
) -> Stability | None:
    """Decide again on a larger sample, and compare the two decisions on `fresh`, which neither has seen.

    `own` is how `analysis.x` did on `fresh`, and `seconds` is how long the decision took. None if the
    scenarios were not drawn, or if the time or the memory would not do for the larger sample.
    """
    budget, count = allowance(context.budget, seconds), _LARGER * instance.omega
    is_possible = budget.remaining > _LARGER * seconds and draws_that_fit(instance, count) == count
    if not is_possible or (larger := redrawn(instance, count, stream=2)) is None:
        return None
    best = listed_decision(analysis.best_bins or analysis.best_x, instance)
    request = replace(context.request, start=best)
    quiet = replace(context, budget=budget, observer=Observer(), request=request)
    found = search(placed(larger), quiet, budget)
    if found.value == -math.inf:
        impossible = found.bound == -math.inf
        return Stability(count, None, impossible, None, impossible or None)
    x, settled = found.x[: instance.n].tolist(), found.optimal or request.is_close(found.value, found.bound)
    verdict, no_change = partial(Stability, count, x, found.optimal), False if settled else None
    if np.array_equal(found.x, best):
        return verdict(ZERO, no_change)
    other = trial(fresh, found.x, context)
    if not analysis.is_best:
        own = trial(fresh, best, context)
    if not all(each.is_exact for each in own.ranges + other.ranges):
        return verdict(None, None)
    if own.illegal or other.illegal:
        return verdict(None, len(other.illegal) < len(own.illegal))
    gains = _by_batch(other, request.risk) - _by_batch(own, request.risk)
    mean, error = float(gains.mean()), margin(gains, analysis.fresh.confidence)  # type: ignore[union-attr]
    gain = Interval(mean - error, mean + error)
    return verdict(gain, gain.lower > 0 or no_change)


def _by_batch(found: Trial, risk: Risk) -> Floats:
    profits = np.array(found.profits)
    if not risk.weight:
        return profits
    batches = np.array_split(profits, min(_BATCHES, len(profits)))
    return np.array([objective(batch, np.full(len(batch), 1 / len(batch)), risk) for batch in batches])
