"""Whether more drawn scenarios would give a better decision."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tssqkp.methods.context import Context
from tssqkp.methods.exact import search
from tssqkp.methods.observer import Observer
from tssqkp.methods.timing import shares
from tssqkp.planning.findings import Analysis, Interval, Stability, Trial
from tssqkp.planning.trials import margin, trial
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.risk import Risk, objective

LARGER = 4
"""How many times as many scenarios the other decision is made on."""
_BATCHES = 20  # under risk a single scenario has no value of its own, but a batch of them has


def stability(
    analysis: Analysis, larger: Instance, fresh: Instance, own: Trial, confidence: float, context: Context
) -> Stability:
    """Decide again on `larger`, and compare the two decisions on `fresh`, which neither has seen.

    `own` is how `analysis.x` did on `fresh`.
    """
    request = replace(context.request, start=np.array(analysis.best_x, np.int8))
    budget = shares.larger_sample(context.budget)
    quiet = Context(context.solver, context.executor, budget, Observer(), request=request)
    found = search(larger, quiet, budget, context.solver)
    if found.value == -np.inf:
        impossible = found.bound == -np.inf
        return Stability(larger.omega, None, impossible, None, impossible or None)
    x, settled = found.x.tolist(), found.optimal or request.is_close(found.value, found.bound)
    if x == analysis.best_x:
        return Stability(larger.omega, x, found.optimal, Interval(0.0, 0.0), False if settled else None)

    def tried(decision: list[int]) -> Trial:
        part = shares.holdout_scoring(context.budget)
        return trial(fresh, decision, request.risk.tail, context.executor, part)

    other, own = tried(x), own if analysis.x == analysis.best_x else tried(analysis.best_x)
    if any(ends.lower < ends.upper for each in (own, other) for ends in each.ranges):
        return Stability(larger.omega, x, found.optimal, None, None)
    if own.illegal or other.illegal:
        return Stability(larger.omega, x, found.optimal, None, len(other.illegal) < len(own.illegal))
    gains = _by_batch(other, request.risk) - _by_batch(own, request.risk)
    error = margin(gains, confidence)
    gain = Interval(float(gains.mean() - error), float(gains.mean() + error))
    return Stability(larger.omega, x, found.optimal, gain, gain.lower > 0 or (False if settled else None))


def _by_batch(found: Trial, risk: Risk) -> Floats:
    profits = np.array(found.profits)
    if not risk.weight:
        return profits
    batches = np.array_split(profits, min(_BATCHES, len(profits)))
    return np.array([objective(batch, np.full(len(batch), 1 / len(batch)), risk) for batch in batches])
