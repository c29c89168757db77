"""Simulated annealing, with hard rows at prices that adapt."""

from __future__ import annotations

from typing import NamedTuple

from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.local.moves import drawn, move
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
    rate = min(search.tune[7] * period / max(cycle.steps, 1), 0.2)
    while tally.step < cycle.steps + n and tally.work < work:
        left = 1 - tally.step / max(cycle.steps, 1)
        if tally.step >= cycle.steps:
            tally.temperature = tally.band = 0.0
            tally.strictness = 1e6
        elif tally.step % period == 0:
            tally.temperature = cycle.cold * (cycle.hot / cycle.cold) ** left * left ** search.tune[24]
            tally.band = 2 * (search.tune[10] * tally.scale * left ** search.tune[16]) ** 2 / tally.temperature
            _adapt_prices(search, min(rate + search.tune[26] * period / (tally.step + 1), 0.3), search.tune[8] * left ** search.tune[17])
        for stage in range(cycle.first_stage, stages):
            move(search, stage, drawn(search, stage) if tally.step < cycle.steps else search.order[tally.step - cycle.steps])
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
def _adapt_prices(search: Search, rate: float, share: float) -> None:
    scale = search.tally.scale
    for index in range(len(search.rows)):
        row = search.rows[index]
        columns = row.width if index < search.today_rows else len(search.states) - 1
        for column in range(columns * (row.kind != OVERFLOW)):
            wanted = share * (search.tune[9] if row.kind == RULE else 1.0)
            price = search.prices[index, column] * (1 + rate * ((search.excess[index, column] > 0) - wanted))
            search.prices[index, column] = min(max(price, 1e-3 * scale), 1e15 * scale)
        search.tally.work += 2 * columns
