"""Which engines work next on one model.

An engine that supports the model joins once the search has done the work that it waits for, or when no other
can go on. Those that have joined take turns, each with a share of the work in inverse proportion to its gap.
The local search works beside them, for as long as it finds better decisions and in proportion to the gap.

All of this goes by counted work and never by the clock, so a search that finishes can be repeated.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.local.driver import LocalSearch
from tssqkp.solvers.native.precision import Precision
from tssqkp.solvers.native.roster import Entry


@dataclass(frozen=True)
class Tuning:
    least_share: float = 0.03
    """Of the work of the engine with the narrowest gap."""
    slight_gap: float = 0.01
    """Gaps below this share of the value say little about which engine will end first."""
    favour: float = 2.5
    """For the engine that joined first, which suits the data best."""
    head_start: int = 18
    """A later engine waits for so many times the work of its first bound."""
    local_waits: int = 30_000_000
    """The work that the local search waits for, unless there is no decision."""
    small_size: int = 30_000
    """Up to so many scenarios times items squared, an engine's first turn may find the first decision."""
    local_pace: float = 0.65
    local_patience: int = 2
    """It may have so many times the work that its last improvement took."""
    wide_gap: float = 0.02
    wide_work: int = 1_000_000_000
    """With so wide a gap after so much work, it works as much as the others together."""
    behind_share: float = 0.1
    """Of that, while the best decision is another engine's."""


TUNING = Tuning()


Memories = dict[str, Any]
"""By name, what the engine that ended a search leaves for the next one, which differs in linear profits."""


@dataclass(eq=False)
class _Worker:
    """An engine that has joined."""

    entry: Entry
    engine: Any

    @property
    def work(self) -> float:
        return float(self.engine.work * self.entry.pace)


class Scheduler:
    def __init__(self, job: Job, roster: Sequence[Entry], memories: Memories) -> None:
        self._job = job
        self._memories = memories
        self.best = Incumbent(job.within[0])
        self.bound = math.inf
        self._waiting = sorted(roster, key=lambda entry: entry.name not in memories)
        self._known_waits = dict.fromkeys(memories, 0.0)
        self._workers: list[_Worker] = []
        self._current: _Worker | None = None
        self._work = self._last_turn = self._improved_at = 0.0
        self._is_local_ahead = self._needs_precision = False
        self._local: LocalSearch | None = None
        self._local_best = Incumbent(self.best.x)  # its own, since it may run in another thread

    @property
    def is_done(self) -> bool:
        return self.bound <= self.best.value

    @property
    def nodes(self) -> int:
        return sum(getattr(worker.engine, "nodes", 0) for worker in self._workers)

    @property
    def memories(self) -> Memories:
        memory = getattr(self._current and self._current.engine, "memory", None)
        return {self._current.entry.name: memory} if self._current and memory else self._memories

    def turns(self) -> list[Callable[[], None]]:
        """The next round's work, which may run side by side. `settle` ends the round."""
        allowance = self._local_allowance()
        if allowance <= self._local_work:
            return [self._prove]
        until = min(allowance, self._local_work + 1.5 * self._last_turn)
        return [partial(self._improve, until), self._prove]

    def settle(self) -> None:
        """Share the round's decisions, and take in its bound."""
        assert self._current is not None
        best, local, engine = self.best, self._local_best, self._current.engine
        if local.value > best.value:
            self._improved_at = self._local_work
        if local.value != best.value:
            self._is_local_ahead = local.value > best.value
        best.offer(local.x, local.value, local.loads)
        local.offer(best.x, best.value, best.loads)
        if self._job.budget.expired and engine.bound > best.value:
            self._make_do()
        self._work += self._last_turn
        bound = best.value if engine.bound == -math.inf else engine.bound
        if not self._current.entry.is_precise and bound > -math.inf:
            doubt = self._precision.doubt(best.value, bound)
            if (doubt and bound <= best.value + doubt) or getattr(engine, "is_stalled", False):
                self._needs_precision = True
            bound = max(bound, best.value) + doubt if doubt else bound
        self.bound = min(self.bound, bound)
        if self.bound < best.value:
            self.bound = reconciled(best.value, self.bound, self._job.model.Q.mapped(np.abs).value(best.x))

    def _make_do(self) -> None:
        """With no time left: take only what must be taken, and then change nothing or remove it all."""
        model = self._job.model
        x, _ = self._job.within
        if (self.best.value > 0 and not x.any()) or not model.fits(x):
            return
        for load in (x, 0 * x)[: 1 + x.any()]:
            loads = np.broadcast_to(load, (model.omega, model.n))
            if model.legal(x, loads).all():
                self.best.offer(x, model.value(x, loads), loads)

    def close(self) -> None:
        """An engine and its generator refer to each other, so their arrays would wait for the collector."""
        for engine in filter(None, [self._local, *(worker.engine for worker in self._workers)]):
            engine.close()

    # The engines that prove

    def _prove(self) -> None:
        self._admit()
        active = self._active()
        ready = [each for each in active if self._is_ready(each)] or active
        worker = self._current = min(ready, key=lambda each: each.work / self._share(each, ready))
        before = worker.work
        worker.engine.advance()
        self._last_turn = max(worker.work - before, 1)

    def _is_ready(self, worker: _Worker) -> bool:
        first_work = getattr(worker.engine, "first_work", 0) * worker.entry.pace
        return bool(worker is self._workers[0] or TUNING.head_start * first_work <= self._work)

    def _active(self) -> list[_Worker]:
        value = self.best.value
        gap = (self.bound - value) / value if value > 0 else 0.0
        unfinished = (each for each in self._workers if not getattr(each.engine, "finished", False))
        return [each for each in unfinished if self._may_work(each.entry) and gap >= each.entry.least_gap]

    def _admit(self) -> None:
        """Let in one engine whose time has come."""
        active = self._active()
        if any(worker.entry.greatest_share == math.inf for worker in active):
            return
        can_prove = any(not worker.entry.least_gap for worker in active)
        for entry in self._waiting.copy():
            is_wanted = not entry.least_gap or (can_prove and self.best.value > 0)
            if is_wanted and self._waits(entry) <= self._work and self._join(entry):
                return
        provers = [] if can_prove else [entry for entry in self._waiting if not entry.least_gap]
        for entry in sorted(provers, key=self._waits):
            if self._join(entry):
                return

    def _waits(self, entry: Entry) -> float:
        if entry.name not in self._known_waits:
            self._known_waits[entry.name] = entry.waits(self._job.model)
        return self._known_waits[entry.name]

    def _join(self, entry: Entry) -> bool:
        self._waiting.remove(entry)
        if not (self._may_work(entry) and entry.engine.supports(self._job.model)):
            return False
        engine = entry.engine(self._job, self.best, self._memories.get(entry.name))
        self._workers.append(_Worker(entry, engine))
        return True

    def _share(self, worker: _Worker, active: list[_Worker]) -> float:
        if len(active) == 1:
            return 1.0
        # An engine that only bounds starts far behind and ends by itself, so that is not held against it.
        bounds = [
            math.inf if each.entry.least_gap and each.engine.bound > self.bound else each.engine.bound
            for each in active
        ]
        least = min((bound for bound in bounds if math.isfinite(bound)), default=0.0)
        value = max(self.best.value, min(least, 0.0) - 1)
        slight = TUNING.slight_gap * abs(value) + math.ulp(0)
        shares = [
            max((max(least - value, 0) + slight) / (max(bound - value, 0) + slight), TUNING.least_share)
            if math.isfinite(bound)
            else 1.0
            for bound in bounds
        ]
        shares[0] *= TUNING.favour
        own = shares.pop(active.index(worker))
        return float(min(own, worker.entry.greatest_share * max(shares)))

    @cached_property
    def _precision(self) -> Precision:
        return Precision(self._job.model)

    def _may_work(self, entry: Entry) -> bool:
        return entry.is_precise or not self._needs_precision

    # The local search

    @property
    def _local_work(self) -> float:
        return 0 if self._local is None else TUNING.local_pace * self._local.work

    def _local_allowance(self) -> float:
        """The work that it may have done by the end of this round."""
        model, value, work = self._job.model, self.best.value, self._work + self._last_turn
        if value == -math.inf:
            is_quick = model.is_one_knapsack or model.omega * model.n**2 <= TUNING.small_size
            is_needed = work or not (is_quick or self._job.hint is not None)
            return max(work, self._local_work + 1) if is_needed else 0
        if work < TUNING.local_waits:
            return 0
        if self._job.executor and model.omega == 1 and not model.is_one_knapsack:
            return work  # the proof has no use for a second core
        gap = (self.bound - value) / (abs(value) + math.ulp(0))
        share = min(gap / TUNING.wide_gap, 1) * min(work / TUNING.wide_work, 1)
        share = max(share * (1 if self._is_local_ahead else TUNING.behind_share), TUNING.least_share)
        return float(max(share * work, min(TUNING.local_patience * self._improved_at, work)))

    def _improve(self, until: float) -> None:
        self._local = self._local or LocalSearch(self._job, self._local_best)
        self._local.advance()
        while self._local_work < until and not self._job.budget.expired:
            self._local.advance()
