"""Whether more drawn scenarios would give a better decision."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tssqkp.methods.context import Context
from tssqkp.methods.exact import search
from tssqkp.methods.observer import Observer
from tssqkp.planning.findings import ZERO, Analysis, Interval, Stability, Trial
from tssqkp.planning.trials import allowance, draws_that_fit, margin, trial
from tssqkp.problem.decisions import listed_decision
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.instance import Floats, Instance, placed
from tssqkp.problem.risk import Risk, objective

_LARGER = 4  # times as many scenarios, for the other decision
_BATCHES = 20  # under risk a single scenario has no value of its own, but a batch of them has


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
    quiet = Context(context.solver, context.executor, budget, Observer(), request=request)
    found = search(placed(larger), quiet, budget)
    if found.value == -np.inf:
        impossible = found.bound == -np.inf
        return Stability(count, None, impossible, None, impossible or None)
    x, settled = found.x[: instance.n].tolist(), found.optimal or request.is_close(found.value, found.bound)
    if np.array_equal(found.x, best):
        return Stability(count, x, found.optimal, ZERO, False if settled else None)
    other = trial(fresh, found.x, context)
    if not analysis.is_best:
        own = trial(fresh, best, context)
    if not all(each.is_exact for each in own.ranges + other.ranges):
        return Stability(count, x, found.optimal, None, None)
    if own.illegal or other.illegal:
        return Stability(count, x, found.optimal, None, len(other.illegal) < len(own.illegal))
    gains = _by_batch(other, request.risk) - _by_batch(own, request.risk)
    error = margin(gains, analysis.fresh.confidence)  # type: ignore[union-attr]
    gain = Interval(float(gains.mean() - error), float(gains.mean() + error))
    return Stability(count, x, found.optimal, gain, gain.lower > 0 or (False if settled else None))


def _by_batch(found: Trial, risk: Risk) -> Floats:
    profits = np.array(found.profits)
    if not risk.weight:
        return profits
    batches = np.array_split(profits, min(_BATCHES, len(profits)))
    return np.array([objective(batch, np.full(len(batch), 1 / len(batch)), risk) for batch in batches])
