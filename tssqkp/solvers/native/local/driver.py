"""The local search as an engine, as a planner, and alone."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.local.annealing import Cycle, anneal
from tssqkp.solvers.native.local.building import TUNE, empty_search, typical
from tssqkp.solvers.native.local.state import OVERFLOW, TODAY, X, Y
from tssqkp.solvers.native.runtime.scratch import Integers

_FIRST_TURN, _LONGEST_TURN = 1_000_000, 30_000_000
_FIRST_SWEEPS = 4
_STRICT = 1e6


class _Annealer:
    """The arrays of one model, and the cycles that run on them."""

    def __init__(self, model: Formulation, low: Decision, high: Decision) -> None:
        search = self.search = empty_search(model, low, high)
        self._changing = search.states, search.worth, search.against, search.excess, search.stamps, search.regrets, search.prices
        self._empty = [array.copy() for array in self._changing]
        self._tally = search.tally
        self.heat, self._moves = TUNE[11], 0
        self._counts = self._tally["broken"], self._tally["conflicts"]
        self._tally["best"] = -math.inf

    def states_of(self, x: Decision) -> Decision:
        """With no late change."""
        states = np.tile((X + Y) * x, (len(self.search.states), 1)).astype(np.int8)
        states[TODAY] = x
        return states

    def rescale(self) -> None:
        search = self.search
        worth = (search.worth[TODAY, 0] + search.worth[TODAY, 2])[search.states[TODAY] == 1]
        scale = typical(worth) or self._tally["scale"]
        self._tally["scale"] = scale

    def begin(self, start: Decision, first_stage: int, sweeps: float) -> Cycle:
        tally, n = self._tally, start.shape[1]
        for array, empty in zip(self._changing, self._empty, strict=True):
            array[:] = empty
        tally["broken"], tally["conflicts"] = self._counts
        self.search.prices[self.search.rows["kind"] != OVERFLOW] *= tally["scale"]
        tally["move"] = tally["value"] = tally["paired"] = tally["temperature"] = 0
        tally["step"], tally["strictness"] = 0, 1.0
        if self._moves and TUNE[23]:
            self.heat *= min(max(TUNE[23] * self._moves / (tally["uphill"] + 1), 0.2), 5) ** 0.6
            self.heat = min(max(self.heat, 1e-3), 2)
        self._moves = sweeps * n * (first_stage == TODAY)
        cold = self.heat / TUNE[12] * tally["scale"]
        tally['uphill'] = tally['ups'] = 0
        hot = cold * TUNE[12]
        return Cycle(start, first_stage, int(sweeps * n), hot, cold)

    def run(self, cycle: Cycle, work: int, budget: Budget) -> bool:
        """Whether the cycle has ended."""
        tally = self._tally
        stop = tally["work"] + work
        while True:
            anneal(self.search, cycle, min(stop, tally["work"] + _LONGEST_TURN))
            if tally["step"] >= cycle.steps + cycle.start.shape[1] or tally["work"] >= stop or budget.expired:
                return bool(tally["step"] >= cycle.steps + cycle.start.shape[1])


def _loads(states: Decision, omega: int) -> Decision:
    return np.broadcast_to(states[-omega:] & Y, (omega, states.shape[1]))


class LocalSearch:
    """An engine that finds decisions, and proves nothing."""

    bound = math.inf

    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        n = job.model.n
        self._job, self._incumbent, self._offered = job, incumbent, -math.inf
        self._low = np.zeros(n, np.int8) if job.low is None else job.low
        self._annealer = _Annealer(
            job.model, self._low, np.ones(n, np.int8) if job.high is None else job.high
        )
        self._tally = self._annealer.search.tally
        self._cycles = self._schedule()
        self._cycle = next(self._cycles)
        self._own = -math.inf
        self.sweeps = 0.0

    @staticmethod
    def supports(model: Formulation) -> bool:
        return True

    @property
    def work(self) -> int:
        return int(self._tally["work"])

    def advance(self) -> None:
        search = self._annealer.search
        stop = self.work + max(min(_FIRST_TURN + self.work // 4, _LONGEST_TURN), 20 * search.states.size)
        while self._annealer.run(self._cycle, stop - self.work, self._job.budget):
            self._cycle = next(self._cycles)
            if self.work >= stop or self._job.budget.expired:
                break
        if self._tally["best"] > self._offered:
            self._offered = self._tally["best"]
            model, x = self._job.model, search.best[TODAY].copy()
            loads = _loads(search.best, model.omega)
            if model.fits(x) and model.legal(x, loads).all():
                self._own = model.first_stage.value(x) + float(model.probabilities @ model.recourse(x, loads))
                self._incumbent.offer(x, self._own)

    def close(self) -> None:
        self._cycles.close()

    def _schedule(self) -> Iterator[Cycle]:
        annealer, search = self._annealer, self._annealer.search
        if self._job.hint is not None:
            yield annealer.begin(annealer.states_of(self._job.hint), 1, _FIRST_SWEEPS)
        yield annealer.begin(annealer.states_of(self._low), TODAY, 0)
        annealer.rescale()
        sweeps, taken_up = _FIRST_SWEEPS, -math.inf
        while True:
            start = (search.best if self._tally["best"] > -math.inf else search.states).copy()
            if self._incumbent.value > max(self._own, taken_up):
                start, taken_up = annealer.states_of(self._incumbent.x), self._incumbent.value
            yield annealer.begin(start, TODAY, sweeps)
            self.sweeps += sweeps
            sweeps *= TUNE[14]


def local_optimum(job: Job) -> tuple[Decision, float]:
    """The best decision after a bounded search. Its value is −∞ if none was legal."""
    best = Incumbent(np.zeros(job.model.n, np.int8) if job.low is None else job.low)
    search = LocalSearch(job, best)
    search.advance()
    while search.sweeps < 100 and not job.budget.expired:
        search.advance()
    search.close()
    return best.x, best.value


class LocalPlanner:
    """Good legal plans for one decision, with no bound on the best."""

    def __init__(self, model: Formulation, x: Decision) -> None:
        self._model, self._x, self._sweeps = model, np.array(x, np.int8), _FIRST_SWEEPS

    def raise_effort(self) -> None:
        self._sweeps *= 4

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        model, x = self._model.of_scenarios(which, np.full(len(which), 1 / len(which))), self._x
        annealer = _Annealer(model, x, x)
        start = annealer.states_of(x)
        annealer.run(annealer.begin(start, 1, _FIRST_SWEEPS if at_once else self._sweeps), 1 << 62, budget)
        values, moves = np.full(len(which), -np.inf), np.zeros((len(which), model.n), np.int8)
        for states in (start, annealer.search.best, annealer.search.states):
            loads = _loads(states, len(which))
            found = np.where(model.legal(x, loads), model.recourse(x, loads), -np.inf)
            is_better = found > values
            values[is_better], moves[is_better] = found[is_better], loads[is_better] - x
        return values, np.full(len(which), np.inf), moves
