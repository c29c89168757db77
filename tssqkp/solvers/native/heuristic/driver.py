"""From a formulation to the local search's arrays, and back to a decision."""

from __future__ import annotations

import math

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem.formulation import Variable
from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.heuristic.moves import ADDED, LOADED, REMOVED, TODAY, Stages, State, improve
from tssqkp.solvers.native.runtime.meter import metered

_MOST_ENTRIES = 100_000_000
_SETS = {Variable.ADDED: ADDED, Variable.REMOVED: REMOVED, Variable.LOADED: LOADED}


def local_optimum(job: Job) -> tuple[Decision, float]:
    """The better search, from the hint or from the least decision. The value is −∞ if neither is legal."""
    model, stages = job.model, _stages(job)
    least = np.zeros(model.n, np.int8) if job.low is None else job.low
    best, record = least, -math.inf
    for x in (job.hint, least):
        if x is not None:
            start = np.vstack([x, np.tile(x * (x is job.hint), (model.omega, 1))]).astype(np.int8)
            state, trial = (_empty(stages) for _ in range(2))
            with metered(job.budget, 0) as meter:
                improve(stages, state, trial, start, meter)
            x, loads = state.sets[TODAY, LOADED], state.sets[1:, LOADED]
            is_within = job.low is None or ((job.low <= x) & (x <= job.high)).all()
            if is_within and model.fits(x) and model.legal(x, loads).all():
                value = model.first_stage.value(x) + float(model.probabilities @ model.recourse(x, loads))
                best, record = (x.copy(), value) if value > record else (best, record)
    return best, record


def _empty(stages: Stages) -> State:
    shape = stages.forbidden.shape
    return State(np.zeros(shape, np.int8), np.zeros(shape), np.zeros(stages.most.shape))


def _stages(job: Job) -> Stages:
    model, n, p = job.model, job.model.n, job.model.probabilities
    if 3 * (model.omega + 1) * n**2 > _MOST_ENTRIES:
        raise InputError(f"solver=heuristic needs full matrices, and n={n} is too large. Use solver=native")
    profits, forbidden = np.zeros((model.omega + 1, 3, n, n)), np.zeros((model.omega + 1, 3, n), np.int8)
    profits[TODAY, LOADED] = model.first_stage.dense(1)[0]
    for variable, sign, matrices in model.terms:
        if variable is Variable.TAKEN:
            profits[TODAY, LOADED] += matrices.mean(p).dense(1)[0]
        else:
            profits[1:, _SETS[variable]] = sign * p[:, None, None] * matrices.dense(model.omega)
    profits *= 2 - np.eye(n)
    ceiling = 2 * float(np.maximum(profits, 0).sum()) or float(np.abs(profits).max()) or 1.0
    breach = ceiling * (n + 1) ** 2
    forbidden[1:, ADDED], forbidden[1:, REMOVED] = ~model.addable, ~model.removable
    if job.low is not None and job.high is not None:
        forbidden[TODAY, LOADED] = 100 * (1 - job.high - job.low)
    rows = [list(model.today.each()), *(list(model.final.each(s)) for s in range(model.omega))]
    weights = np.zeros((len(rows), n, max(map(len, rows))))
    most, price = np.zeros((2, len(rows), weights.shape[2]))
    for stage, own in enumerate(rows):
        for place, row in enumerate(own):
            is_hard = row.price == math.inf
            entries, limit = (row.whole, row.whole_most) if is_hard else (row.weights, row.most)
            unit = math.ldexp(1.0, math.frexp(np.abs(entries).max(initial=1))[1])
            weights[stage, row.items, place], most[stage, place] = entries / unit, limit / unit
            price[stage, place] = breach if is_hard else min(p[stage - 1] * row.price * unit, breach / 2)
    return Stages(np.maximum(profits, -ceiling), forbidden, weights, most, price, breach)
