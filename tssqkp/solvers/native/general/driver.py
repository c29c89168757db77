"""The general engine's search for a decision."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import AT_ONCE, FIRST_NODES, GROWTH, Blocks
from tssqkp.solvers.native.general.decomposition import Decomposition
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.kernels.program import Programs
from tssqkp.solvers.native.general.merging import MergedSearch, groups_of
from tssqkp.solvers.native.general.steps import scenario_step


class Built(NamedTuple):
    """A scenario's program, for a later solve with other linear profits."""

    programs: Programs

    @property
    def nbytes(self) -> int:
        return 4 * sum(array.nbytes for array in self.programs[1:])  # with its pattern

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()  # building it is quicker than sending it


def general_search(
    job: Job, best: Incumbent, memory: object = None
) -> Decomposition | MergedSearch | WholeSearch:
    if job.model.omega == 1:
        return WholeSearch(job, best, memory)
    group = groups_of(job.model)
    return MergedSearch(job, best, group) if group.max() + 1 < len(group) else Decomposition(job, best)


class WholeSearch:
    """One scenario and today's choice as one program.

    Depth first leaves the bound where it began. So each time that a search for the optimum runs out of
    effort, another tries to halve the gap.
    """

    def __init__(self, job: Job, best: Incumbent, memory: object = None) -> None:
        self._job, self._best, n = job, best, job.model.n
        self.memory = memory if isinstance(memory, Built) else Built(building.whole_program(job.model))
        self._blocks, self._profits = (
            Blocks(self.memory.programs),
            building.expected_profits(job.model)[None].copy(),
        )
        self._low = np.zeros(n, np.int8) if job.low is None else job.low
        self._high = np.ones(n, np.int8) if job.high is None else job.high
        self._nodes, self._slack, self._step = float(FIRST_NODES), 0.0, 0.0
        self.bound = math.inf

    @property
    def work(self) -> int:
        return self._blocks.work

    def advance(self) -> None:
        job, is_first = self._job, self.work == 0
        if is_first and job.hint is not None:
            self._search(job.hint, job.hint, AT_ONCE, Budget())
        bound = self._search(self._low, self._high, self._nodes, job.budget)
        if is_first and self._best.value == -math.inf < bound:
            bound = min(bound, self._search(self._low, self._high, AT_ONCE, Budget()))
        self.bound = min(self.bound, bound) if bound > self._best.value else -math.inf
        if self.bound > -math.inf and not job.budget.expired:
            self._step = scenario_step(job.model) if is_first else self._step
            gap = self.bound - self._best.value
            if gap < math.inf and (not self._slack or gap <= self._slack):
                self._slack = gap / 2 if gap / 2 > 1e-6 * abs(self.bound) + self._step else 0.0
                self._nodes *= 1 if self._slack else GROWTH
            else:
                self._slack, self._nodes = 0.0, self._nodes * GROWTH

    def close(self) -> None:
        pass

    def _search(self, low: Decision, high: Decision, nodes: float, budget: Budget) -> float:
        n = len(low)
        prices = Prices(self._profits, np.zeros(n, np.int8), np.array([low]), np.array([high]))
        priced = self._blocks.solve(prices, np.array([self._slack]), nodes, budget, step=self._step)
        self._best.offer(priced.z[0, :n].copy(), float(priced.value[0]))
        return float(priced.bound[0])
