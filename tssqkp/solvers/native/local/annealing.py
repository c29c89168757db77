"""Simulated annealing, with hard rows at prices that adapt."""

from __future__ import annotations

from typing import NamedTuple

from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.local.moves import move
from tssqkp.solvers.native.local.state import OVERFLOW, RULE, TODAY, Search, below, flip
from tssqkp.solvers.native.runtime.compiling import entry, inlined


class Cycle(NamedTuple):
    start: Decision
    first_stage: int
    steps: int
    hot: float
    cold: float


@entry("local")
def anneal(search: Search, cycle: Cycle, work: int) -> None:
    tally, (stages, n) = search.tally, search.states.shape
    if not tally.move:
        tally.move = 1
        for stage in range(stages):
            for item in range(n):
                if cycle.start[stage, item]:
                    tally.flips = tally.tail = tally.pending = 0
                    flip(search, stage, item, cycle.start[stage, item])
        tally.tail = tally.pending = 0
        tally.value -= tally.paired * (stages > 1)
        _record(search)
    period = max(min(int(n * search.tune[6]), cycle.steps // 200), len(search.rows) // 16, 4)
    while tally.step < cycle.steps and tally.work < work:
        if tally.step >= 0 and tally.step % period == 0:
            progress = tally.step / cycle.steps
            tally.temperature = cycle.hot * (cycle.cold / cycle.hot) ** progress
            tally.strictness = 1e4 ** max(10 * progress - 9, 0.0)
            _adapt_prices(search)
        for stage in range(cycle.first_stage, stages):
            move(search, stage, search.order[n + tally.step] if tally.step < 0 else below(search, n))
            if tally.work >= tally.recorded + stages * n // 8:
                _record(search)
        tally.step += 1
    _record(search)


@inlined
def _record(search: Search) -> None:
    tally = search.tally
    if tally.value > tally.best and not tally.broken and not tally.conflicts:
        tally.best = tally.value
        tally.recorded = tally.work
        for stage in range(len(search.states)):
            for item in range(len(search.order)):
                search.best[stage, item] = search.states[stage, item]


@inlined
def _adapt_prices(search: Search) -> None:
    scale = search.tally.scale
    for stage in range(len(search.states)):
        start, stop = (0, search.today_rows) if stage == TODAY else (search.today_rows, len(search.rows))
        first, is_broken = max(stage - 1, 0), False
        for row in range(start, stop):
            for column in range(first, first + search.rows[row].width * (search.rows[row].kind != OVERFLOW)):
                if search.excess[row, column] > 0:
                    is_broken = True
                    search.prices[row, column] = min(
                        search.prices[row, column] * (1 + search.tune[7]), 1e15 * scale
                    )
        for row in range(start, start if is_broken else stop):
            fall = 1 - (search.tune[9] if search.rows[row].kind == RULE else search.tune[8])
            for column in range(first, first + search.rows[row].width * (search.rows[row].kind != OVERFLOW)):
                search.prices[row, column] = max(search.prices[row, column] * fall, 1e-3 * scale)
        search.tally.work += 3 * (stop - start)
