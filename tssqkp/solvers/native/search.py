"""The native search: presolve, then rounds of work on each part, until the bounds meet or time runs out."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from tssqkp.problem.instance import Decision, restated
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.roster import ROSTER, Entry
from tssqkp.solvers.native.scheduler import Memories, Scheduler
from tssqkp.solvers.presolve.reduction import Reduction, presolved
from tssqkp.solvers.protocol import Solution


class Memory(tuple[Memories, ...]):
    """What each part's search remembers."""

    @property
    def nbytes(self) -> int:
        return sum(getattr(each, "nbytes", 0) for part in self for each in part.values())


def search(
    job: Job,
    on_bounds: Callable[[float, float], None] | None = None,
    memory: object = None,
    gap_limit: float = 0.0,
    on_decision: Callable[[Decision, float], None] | None = None,
    roster: Sequence[Entry] = ROSTER,
) -> Solution:
    """`gap_limit` is in percent of the bound."""
    reduction = presolved(job.model)
    jobs = [job] if reduction is None else list(_jobs(job, reduction))
    if job.low is not None and not (all(map(_has_room, jobs)) and _agrees(job, reduction)):
        return Solution(np.zeros(job.model.n, np.int8), -math.inf, -math.inf, optimal=True)
    memories = memory if isinstance(memory, Memory) and len(memory) == len(jobs) else [{}] * len(jobs)
    parts = [Scheduler(own, roster, remembered) for own, remembered in zip(jobs, memories, strict=True)]
    constant, value = 0.0 if reduction is None else reduction.constant, -math.inf
    try:
        while True:
            _work_a_round(job, [part for part in parts if not part.is_done])
            before, value = value, constant + sum(part.best.value for part in parts)
            bounds = [part.bound for part in parts]
            bound = -math.inf if -math.inf in bounds else constant + sum(bounds)
            if on_decision is not None and value > before:
                on_decision(_whole(reduction, [part.best.x for part in parts]), value)
            if on_bounds is not None and value > -math.inf:
                on_bounds(value, bound)
            is_proven = bound == -math.inf or all(part.is_done for part in parts)
            if is_proven or job.budget.expired or bound - value < gap_limit / 100 * min(abs(bound), 1e300):
                break
        kept = Memory(part.memories for part in parts)
        loads: list[Any] = [part.best.loads for part in parts]
        return Solution(
            _whole(reduction, [part.best.x for part in parts]),
            value,
            bound,
            is_proven,
            kept if is_proven and any(kept) else None,
            nodes=sum(part.nodes for part in parts),
            loads=None if any(each is None for each in loads) else _whole(reduction, loads, job.model.omega),
        )
    finally:
        for part in parts:
            part.close()


def _jobs(job: Job, reduction: Reduction) -> Iterator[Job]:
    for part in reduction.parts:
        hint = None if job.hint is None else part.any_of(job.hint)
        own = Job(restated(job.instance, part.model), job.budget, hint, job.executor)
        if job.low is not None and job.high is not None:
            own = own._replace(low=part.any_of(job.low), high=1 - part.any_of(1 - job.high))
        yield own


def _has_room(job: Job) -> bool:
    """Whether what must be taken may be, as far as today's limits go."""
    low, high = job.within
    return bool((low <= high).all()) and not any(row.passed(low[None])[0] for row in job.model.today.limits)


def _agrees(job: Job, reduction: Reduction | None) -> bool:
    """Whether the job allows what the rules force."""
    low, high = job.within
    return reduction is None or bool((low <= reduction.high).all() and (reduction.low <= high).all())


def _whole(reduction: Reduction | None, values: list[Decision], *rows: int) -> Decision:
    return values[0] if reduction is None else reduction.restored(values, *rows)


def _work_a_round(job: Job, parts: list[Scheduler]) -> None:
    """No turn sees what another finds until the round ends, so the number of threads changes nothing."""
    job.run_turns([turn for part in parts for turn in part.turns()])
    for part in parts:
        part.settle()
