"""Decisions for a model with late changes, from *firm* models that have none.

A local search that changes today's decision has to change every scenario's plan with it, which is slow. A
firm model charges for overflow in place of those plans, so a step is cheap there. Each price gives a
candidate, whose scenarios are then planned one by one. Only the value of those plans is offered.
"""

import itertools
import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, restated
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.local.driver import LocalSearch

_CHOOSING, _SCREENING = 1e6, 2e4  # the work of one local search, for each variable
_PLANNING = 230  # times the number of variables, since quick plans fall further short in a large model


class FirmSearch:
    """`usual` is a usual item's profit. An overflow by one item's weight costs from 0.5 to 2.5 times that."""

    def __init__(self, job: Job, usual: float) -> None:
        self._job, self._usual, self.work = job, usual, 0
        self.best = Incumbent(job.within[0])
        self._steps = self._searching()

    def advance(self, until: float) -> None:
        while self.work < until and not self._job.budget.expired:
            next(self._steps)

    def close(self) -> None:
        self._steps.close()

    def _searching(self) -> Generator[None]:
        """Only a candidate whose quick plans are the best so far gets thorough ones."""
        job, record = self._job, -math.inf
        for count in itertools.count():
            price = self._usual * (0.5 + 0.618 * count % 2)
            found = yield from self._best(_firm(job.model, price), job.within, _CHOOSING)
            if (
                found.loads is not None
                and (value := (yield from self._planned(found.x, _SCREENING))) > record
            ):
                record = value
                yield from self._planned(found.x, _PLANNING * job.model.n)

    def _planned(self, x: Decision, effort: float) -> Generator[None, None, float]:
        model, plans = self._job.model, []
        for scenario in np.arange(model.omega)[:, None]:
            found = yield from self._best(model.of_scenarios(scenario, np.ones(1)), (x, x), effort)
            if found.loads is None:
                return -math.inf
            plans.append(found.loads)
        loads = np.vstack(plans)
        value = model.value(x, loads)
        self.best.offer(x, value, loads)
        return value

    def _best(
        self, model: Formulation, within: tuple[Decision, Decision], effort: float
    ) -> Generator[None, None, Incumbent]:
        best, begun = Incumbent(self.best.x), self.work
        search = LocalSearch(
            Job.of(restated(self._job.instance, model), self._job.budget, within=within), best
        )
        while search.work < effort * model.n:
            search.advance()
            self.work = begun + search.work
            yield
        search.close()
        return best


def _firm(model: Formulation, price: float) -> Formulation:
    never, final = np.full((1, model.n), np.inf), model.final
    limits = (row._replace(price=min(row.price, price / (row.weights.mean() or 1))) for row in final.limits)
    rows = model.today, final._replace(limits=tuple(limits))
    return replace(model, add_fee=never, remove_fee=never, rows=rows)
