"""When a semidefinite bound takes a turn from the searches. Only they can end in a proof.

The bounds are imported when they are first due, since SciPy is slow to import.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from tssqkp.solvers.native.engine import Engine, Incumbent, Job
from tssqkp.solvers.native.semidefinite.work import step_work

if TYPE_CHECKING:
    from tssqkp.solvers.native.semidefinite.knapsack import SemidefiniteBound
    from tssqkp.solvers.native.semidefinite.scenarios import ScenarioBound

_MANY_ITEMS, _MOST_ITEMS = 60, 250  # the second with scenarios
# With no recourse, it waits for so much work, gets so many times the work since, and leaves such gaps be.
_KNAPSACK_AFTER, _KNAPSACK_SHARE, _KNAPSACK_GAP = 2_000_000_000, 2, 0.003
# With scenarios, it waits for the work of so many steps: on many items in all, and on few for each scenario.
_SCENARIOS_AFTER, _SCENARIOS_GAP = 80, 0.02
_AHEAD_SHARE, _BEHIND_SHARE = 4, 0.1
_AHEAD = 0.75  # of the searches' gap


class Schedule:
    def __init__(self, job: Job, incumbent: Incumbent) -> None:
        self._job, self._incumbent = job, incumbent
        self._knapsack: SemidefiniteBound | None = None
        self._scenarios: ScenarioBound | None = None
        self._credit, self._searched = 0.0, 0

    def due(self, work: int, bound: float, has_recourse: bool) -> Engine | None:
        """`work` and `bound` are the searches'."""
        value = self._incumbent.value
        if not self._job.model.has_arrays or value <= 0:
            return None
        if has_recourse:
            return self._for_scenarios(work, bound - value) if bound > (1 + _SCENARIOS_GAP) * value else None
        return self._for_knapsack(work) if bound > (1 + _KNAPSACK_GAP) * value else None

    def close(self) -> None:
        for bound in (self._knapsack, self._scenarios):
            if bound is not None:
                bound.close()

    def _for_knapsack(self, work: int) -> Engine | None:
        if self._job.instance.n < _MANY_ITEMS or work < _KNAPSACK_AFTER:
            return None
        if self._knapsack is None:
            from tssqkp.solvers.native.semidefinite.knapsack import SemidefiniteBound

            self._knapsack = SemidefiniteBound(self._job, self._incumbent)
        due = self._knapsack.work < _KNAPSACK_SHARE * (work - _KNAPSACK_AFTER)
        return self._knapsack if due and not self._knapsack.finished else None

    def _for_scenarios(self, work: int, gap: float) -> Engine | None:
        instance = self._job.instance
        waited = _SCENARIOS_AFTER * step_work(max(instance.n, _MANY_ITEMS // 2))
        if instance.n > _MOST_ITEMS or work < waited * (instance.omega if instance.n < _MANY_ITEMS else 1):
            return None
        if self._scenarios is None:
            from tssqkp.solvers.native.semidefinite.scenarios import ScenarioBound

            self._scenarios, self._searched = ScenarioBound(self._job, self._incumbent), work - 1
        ahead = self._scenarios.estimate - self._incumbent.value < _AHEAD * gap
        self._credit += (_AHEAD_SHARE if ahead else _BEHIND_SHARE) * (work - self._searched)
        self._searched = work
        return (
            self._scenarios if self._scenarios.work < self._credit and not self._scenarios.finished else None
        )
