"""The native search: its engines take turns, until their bound meets the best decision or time runs out."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from tssqkp.problem.instance import Instance
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.dense.memory import Memory
from tssqkp.solvers.native.engine import Request, Standing
from tssqkp.solvers.native.turns import Turns
from tssqkp.solvers.protocol import Solution


def search(
    request: Request,
    report: Callable[[float, float], None] | None = None,
    memory: Memory | None = None,
    gap_limit: float = 0.0,
) -> Solution:
    """`report` hears the value and the bound after each turn. `gap_limit` is a share of the bound."""
    instance, bound = request.instance, math.inf
    standing = Standing(np.zeros(instance.n, np.int8) if request.low is None else request.low)
    with closing(Turns(request, standing, memory)) as turns:
        while True:
            engine = turns.next_engine()
            engine.advance()
            if standing.value == -math.inf and request.budget.expired:
                standing.offer(standing.x, _without_keeping(instance, standing))
            bound = _reconciled(
                instance, standing, min(bound, standing.value if engine.bound == -math.inf else engine.bound)
            )
            if report is not None and standing.value > -math.inf:
                report(standing.value, bound)
            if bound <= standing.value:
                return Solution(
                    standing.x, standing.value, bound, True, (turns.dense and turns.dense.memory) or memory
                )
            if standing.value > -math.inf and (
                request.budget.expired or bound - standing.value <= gap_limit * min(abs(bound), 1e300)
            ):
                return Solution(standing.x, standing.value, bound, False)


def _reconciled(instance: Instance, standing: Standing, bound: float) -> float:
    if bound >= standing.value:
        return bound
    return reconciled(standing.value, bound, instance._Q.mapped(np.abs).value(standing.x))


def _without_keeping(instance: Instance, standing: Standing) -> float:
    """The value of the decision if every scenario removes all of it, which is always feasible."""
    plans = np.broadcast_to(standing.x, (instance.omega, instance.n))
    return instance._Q.value(standing.x) - float(instance.probabilities @ instance._R.values_of(plans))
