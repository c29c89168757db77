"""The native search: its engines take turns, until their bound meets the best decision or time runs out."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from tssqkp.problem.instance import Decision
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.scheduler import Scheduler
from tssqkp.solvers.protocol import Solution


def search(
    job: Job,
    on_bounds: Callable[[float, float], None] | None = None,
    memory: object = None,
    gap_limit: float = 0.0,
    on_decision: Callable[[Decision, float], None] | None = None,
) -> Solution:
    """`gap_limit` is in percent of the bound."""
    best, bound = Incumbent(np.zeros(job.model.n, np.int8) if job.low is None else job.low), math.inf
    with closing(Scheduler(job, best, memory)) as scheduler:
        while True:
            engine, before = scheduler.next_engine(), best.value
            engine.advance()
            if best.value == -math.inf and job.budget.expired and not job.model.extensions:
                best.offer(best.x, _removing_everything(job, best.x))
            bound = min(bound, scheduler.bound_of(engine))
            if best.value == -math.inf:
                if bound == -math.inf or job.budget.expired:
                    return Solution(best.x, best.value, bound, bound == -math.inf)
                continue
            if bound < best.value:
                bound = reconciled(best.value, bound, job.model.Q.mapped(np.abs).value(best.x))
            if on_decision is not None and best.value > before:
                on_decision(best.x, best.value)
            if on_bounds is not None:
                on_bounds(best.value, bound)
            if bound <= best.value:
                return Solution(best.x, best.value, bound, True, scheduler.memory)
            if job.budget.expired or bound - best.value <= gap_limit / 100 * min(abs(bound), 1e300):
                return Solution(best.x, best.value, bound, False)


def _removing_everything(job: Job, x: Decision) -> float:
    """The value of the decision if every scenario removes all of it, which the paper's model allows."""
    model = job.model
    return model.Q.value(x) + float(model.probabilities @ model.recourse(x, np.zeros((model.omega, model.n))))
