"""The local search as an engine, alone, and as a planner."""

import math
from collections.abc import Generator

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.local.annealing import Cycle, anneal
from tssqkp.solvers.native.local.building import empty_search
from tssqkp.solvers.native.local.state import ADDED, OVERFLOW, TODAY, X, Y
from tssqkp.solvers.native.runtime.scratch import Integers

_FIRST_TURN, _LONGEST_TURN = 1_000_000, 50_000_000  # of work
_OFFER = 30  # the least work of a turn, for each number that its offer sums
_FIRST_SWEEPS, _BOUNDED_SWEEPS = 4, 64  # of the first cycle, and of the last where the search is bounded
_HEAT, _WARM_SWEEPS = 0.25, 150  # the first temperature, for a scale of 1, of cycles at least so long
_FALLS = 2, 30
_BAND = 0.07  # for each item that is taken, and a scale of 1
_DEPTH, _DEEPENING = 5, 40  # the second for each sweep and one item taken
_STRICT = 1e6  # times the usual prices, in greedy steps


class _Annealer:
    """One model's search. A *sweep* has a step for each item."""

    def __init__(self, model: Formulation, low: Decision, high: Decision) -> None:
        self.search = empty_search(model, low, high)
        self.until = 0
        """The work at which a cycle next pauses."""
        self._prices = self.search.prices.copy()

    def states(self, x: Decision, loads: Decision | None = None) -> Decision:
        """Without `loads`, nothing changes late."""
        states = np.empty_like(self.search.states)
        states[TODAY] = x
        states[1:] = np.atleast_2d(X * x + (x if loads is None else loads))[: len(states) - 1]
        return states

    def cycle(self, start: Decision, first_stage: int, sweeps: int) -> Generator[None]:
        """Cool for so many sweeps, and end greedily. The settings follow from what the start earns.

        With many items taken, prices matter more than exact fits, so the band is wider and chains shorter.
        A short cycle starts cooler, and none goes far below the temperature that found the best.
        """
        search, tally, n = self.search, self.search.tally, len(self.search.order)
        earnings = search.worth[TODAY].sum(axis=0) * start[TODAY]
        scale = tally["scale"] = (
            _usual(earnings) or _usual(search.worth) or _usual(search.pair_profits) or 1.0
        )
        taken, temperature = (
            1 + int(np.count_nonzero(earnings)),
            scale * _HEAT * min(sweeps / _WARM_SWEEPS, 1),
        )
        depth = min(_DEEPENING * sweeps // taken, _DEPTH)
        fall = np.clip(temperature / (tally["fruitful"] + math.ulp(scale)), *_FALLS)
        cooling = Cycle(start, first_stage, sweeps * n, depth, _BAND * taken * scale, temperature, fall)
        greedy = Cycle(search.states, first_stage, 2 * n if sweeps or first_stage else n)
        search.regrets[:] = 0.0
        for cycle, level in (cooling, scale), (greedy, _STRICT * scale):
            search.prices[:] = self._prices * np.where(search.rows["kind"] == OVERFLOW, 1.0, level)[:, None]
            tally["step"] = 0
            while anneal(search, cycle, self.until):
                yield


def _usual(profits: Floats) -> float:
    """The median size of those that are not 0, or else 0."""
    sizes = np.sort(np.abs(profits[profits != 0]))
    return float(sizes[len(sizes) // 2]) if len(sizes) else 0.0


def _loads(states: Decision, omega: int) -> Decision:
    return np.broadcast_to(states[-omega:] & Y, (omega, states.shape[1]))


class LocalSearch:
    """An engine that finds decisions and proves nothing. Each cycle is twice as long as the last."""

    bound = math.inf

    def __init__(self, job: Job, incumbent: Incumbent) -> None:
        self._job, self._incumbent, self._offered = job, incumbent, -math.inf
        self._low, self._high = job.within
        self._annealer = _Annealer(job.model, self._low, self._high)
        self._cycles = self._cycling()
        self.sweeps = _FIRST_SWEEPS
        """Of the present cycle."""

    @property
    def work(self) -> int:
        return int(self._annealer.search.tally["work"])

    def advance(self) -> None:
        model, search = self._job.model, self._annealer.search
        turn = min(_FIRST_TURN + self.work // 4, _LONGEST_TURN)
        self._annealer.until = self.work + max(turn, _OFFER * search.states.size)
        next(self._cycles)
        if search.tally["best"] > self._offered:
            self._offered = search.tally["best"]
            x, loads = search.best[TODAY].copy(), _loads(search.best, model.omega)
            self._incumbent.offer(x, model.value(x, loads), loads)

    def close(self) -> None:
        self._cycles.close()

    def _cycling(self) -> Generator[None]:
        annealer, search, incumbent = self._annealer, self._annealer.search, self._incumbent
        if self._job.hint is not None:
            yield from annealer.cycle(annealer.states(self._job.hint), 1, _FIRST_SWEEPS)
        yield from annealer.cycle(annealer.states(self._low), TODAY, 0)
        # No single item may pay for what it needs, such as an open bin. So another start holds all those in.
        is_needed = np.diff(search.rivals.starts)[: 2 * len(self._low) : 2] > 0
        held = is_needed & (search.worth[TODAY, ADDED] < 0) & (self._low < self._high)
        for start in (annealer.states(self._low | held), search.states) if held.any() else ():
            search.locked[TODAY, held] ^= 0b11  # locked in the first of the two, and free in the second
            yield from annealer.cycle(start, TODAY, 0)
        while True:
            start = search.best if search.tally["best"] > -math.inf else search.states
            if incumbent.value > search.tally["best"]:
                start = annealer.states(incumbent.x, incumbent.loads)
            yield from annealer.cycle(start, TODAY, self.sweeps)
            self.sweeps *= 2
            yield


def local_optimum(job: Job) -> tuple[Decision, float]:
    """The best decision of a search whose steps are in proportion to the size. −∞ if none was legal."""
    best = Incumbent(job.within[0])
    search = LocalSearch(job, best)
    search.advance()
    while search.sweeps <= _BOUNDED_SWEEPS and not job.budget.expired:
        search.advance()
    search.close()
    return best.x, best.value


class LocalPlanner:
    """Good legal plans for one decision, with no bound on the best."""

    def __init__(self, model: Formulation, x: Decision) -> None:
        self._model, self._x, self._sweeps = model, x, _FIRST_SWEEPS

    def raise_effort(self) -> None:
        self._sweeps *= 2

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        model, x = self._model.of_scenarios(which, np.full(len(which), 1 / len(which))), self._x
        annealer = _Annealer(model, x, x)
        start = annealer.states(x)
        for _ in annealer.cycle(start, 1, 0 if at_once else self._sweeps):
            annealer.until += _LONGEST_TURN
            if budget.expired:
                break
        loads = np.array([_loads(each, model.omega) for each in (start, annealer.search.states)])
        values = np.array(
            [np.where(model.legal(x, each), model.recourse(x, each), -np.inf) for each in loads]
        )
        moves = loads[values.argmax(axis=0), range(model.omega)] - x
        return values.max(axis=0), np.full(model.omega, np.inf), moves
