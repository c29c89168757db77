"""Decisions from the decomposition's fractional points, valued by its blocks."""

import math
from collections.abc import Iterator

import numpy as np

from tssqkp.executors.local import LocalExecutor
from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.dual import LagrangianDual
from tssqkp.solvers.native.general.steps import expected_step
from tssqkp.solvers.native.general.tuning import TUNING
from tssqkp.solvers.native.local.driver import LocalPlanner
from tssqkp.solvers.native.runtime.margins import TIE


class Rounding:
    def __init__(self, job: Job, incumbent: Incumbent, dual: LagrangianDual) -> None:
        self._job = job
        self._incumbent = incumbent
        self._dual = dual
        self._profits = building.expected_profits(job.model)
        self._step = expected_step(job.model)
        self._magnitude = 0.0  # the sum of the sizes of the incumbent's terms
        self._tried: set[bytes] = set()

    @property
    def cutoff(self) -> float:
        """What a bound must exceed to promise a better decision."""
        return self._incumbent.value + max(self._step, TIE * self._magnitude)

    def try_nearest(self, low: Decision, high: Decision, x: Floats) -> Iterator[None]:
        """Try the decision that keeps today's rows and is nearest to a fractional one."""
        dual = self._dual
        if (x > 0.5).tobytes() in self._tried:
            return
        prices = dual.prices(low, high, dual.master.mixture)
        prices.shift[0] = 100 * dual.sizes * (x - 0.5) - self._profits
        today = dual.price_today(prices, TUNING.block_nodes)
        if today.value[0] > -math.inf:
            yield from self.try_decision(today.z[0, : len(x)].copy())

    def try_decision(self, x: Decision) -> Iterator[None]:
        """Its plans also become columns."""
        if x.tobytes() not in self._tried:
            self._tried.add(x.tobytes())
            model = self._job.model
            if model.n > TUNING.many_items:  # the simplex may not get as far as a good plan
                planner = LocalPlanner(model, x)
                *_, moves = planner.plan(np.arange(model.omega), LocalExecutor(1), self._job.budget, False)
                self._dual.scenarios.priced.z[:, : model.n] = x + moves
                yield
            prices = self._dual.prices(x, x, self._dual.master.least)
            value, _ = yield from self._dual.price(prices, 0.0, TUNING.block_nodes)
            self.offer(x, value)

    def offer(self, x: Decision, value: float) -> None:
        """`value` is that of the last pricing."""
        incumbent = self._incumbent
        if value > -math.inf and (value > incumbent.value or np.array_equal(x, incumbent.x)):
            scenarios = self._dual.scenarios.priced.value
            self._magnitude = float(np.abs(self._profits) @ x + np.abs(scenarios).sum() + abs(value))
            incumbent.offer(x, value, self._dual.scenarios.priced.z[:, : len(x)].copy())
            incumbent.x = self._as_usually_loaded(x)

    def _as_usually_loaded(self, x: Decision) -> Decision:
        """An item with no profit and no fees, such as a set-up, is chosen as most scenarios have it.

        That changes no value.
        """
        job = self._job
        master = self._dual.master
        usual = self._dual.shares @ self._dual.scenarios.priced.z[:, : len(x)] > 0.5
        is_neutral = ~(master.least[1:].any(axis=0) | master.greatest[1:].any(axis=0)) & (self._profits == 0)
        is_neutral &= np.less(*job.within)
        is_neutral[job.model.first_stage.pairs] = False
        for item in np.flatnonzero(is_neutral & (usual != x)):
            changed = x.copy()
            changed[item] = usual[item]
            if job.model.fits(changed):
                x = changed
        return x
