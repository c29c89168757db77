"""The best decision that a method has valued on the whole problem."""

from __future__ import annotations

import math
from functools import partial

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Evaluation, magnitude, objective_range, score
from tssqkp.methods.result import SUM_ERROR
from tssqkp.problem.instance import Decision, Instance


class Incumbent:
    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context = instance, context
        self.objective_range = partial(objective_range, instance, risk=context.request.risk)
        self.x: Decision | None = None
        self.value = -math.inf
        self.size = self.rounding = 0.0
        """Of the terms in `value`, and the error that it may therefore have."""
        self.valued: dict[bytes, Evaluation] = {}

    def offer(self, x: Decision, budget: Budget) -> Evaluation | None:
        """Value x, unless its value is proven already. None if it may not be chosen today."""
        instance, context = self._instance, self._context
        if not (instance.fits(x) and context.request.allows(x)):
            return None
        found = self.valued.get(x.tobytes())
        if found is None or not found.is_exact:
            found = self.valued[x.tobytes()] = score(instance, x, context, budget)
            if (value := self.objective_range(found)[0]) > self.value:
                self.x, self.value = found.x, value
                self.size = magnitude(instance, x, found.profits, context.request.risk)
                self.rounding = SUM_ERROR * self.size
                context.report_decision(found.x, value)
        return found
