"""Simulated annealing, in which a hard row may be passed at a price that adapts, as in PyVRP."""

from __future__ import annotations

from typing import NamedTuple

from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.local.moves import below, move
from tssqkp.solvers.native.local.state import LIMIT, OVERFLOW, TODAY, Search, Y, flip, undo
from tssqkp.solvers.native.runtime.compiling import entry, inlined


class Cycle(NamedTuple):
    """One cooling. Each step tries a move in every stage from `first_stage` on."""

    start: Decision
    first_stage: int
    steps: int
    depth: int = 0
    band: float = 0.0
    fall: float = 1.0
    heat: float = 0.0
    """The first temperature, for a scale of 1. At 0 the steps are greedy, and take the items in order."""


@entry("local")
def anneal(search: Search, cycle: Cycle, until: int) -> None:
    """Go on with the cycle, at most until about so much work is done."""
    tally, (stages, n) = search.tally, search.states.shape
    if not tally.step:
        _go_to(search, cycle.start)
    period = max(min(int(n * search.tune[6]), cycle.steps // 200), len(search.rows) // 16, 4)
    while tally.step < cycle.steps:
        if tally.step % period == 0:
            left = 1 - tally.step / cycle.steps
            tally.temperature = (
                cycle.heat * tally.scale * cycle.fall ** (left - 1) * left ** search.tune[24]
            )
            tally.band = cycle.band * tally.scale * left ** search.tune[16]
            rate = min(search.tune[26] * period / (left * (tally.step + 1)), 0.3)
            _adapt_prices(search, rate, search.tune[8] * left)
        for stage in range(cycle.first_stage, stages):
            item = _promising(search, stage) if cycle.heat else search.order[max(n - 1 - tally.step, tally.step - n)]
            if cycle.heat or tally.step >= n or search.states[stage, item] & Y:
                move(search, stage, item, cycle.depth)
            if tally.work > tally.recorded + stages * n // 8:
                _record(search)
        tally.step += 1
        if tally.work > until:
            break
    _record(search)


@inlined
def _go_to(search: Search, states: Decision) -> None:
    tally = search.tally
    tally.foreseen = 0.0
    for stage in range(len(states)):
        for item in range(len(search.order)):
            bits = states[stage, item] ^ search.states[stage, item]
            if bits:
                tally.flips = 0
                flip(search, stage, item, bits)
                undo(search, 1)
    tally.value -= tally.foreseen
    _record(search)


@inlined
def _record(search: Search) -> None:
    tally = search.tally
    if tally.value > tally.best and not (tally.broken or tally.conflicts):
        tally.best, tally.recorded, tally.fruitful = tally.value, tally.work, tally.temperature
        for stage in range(len(search.states)):
            for item in range(len(search.order)):
                search.best[stage, item] = search.states[stage, item]


@inlined
def _promising(search: Search, stage: int) -> int:
    """The item with the least regret in a random tournament, or the first whose move may well be kept."""
    regrets, tally = search.regrets[stage], search.tally
    item = below(search, len(regrets))
    for _ in range(below(search, int(search.tune[21]))):
        if regrets[item] <= search.tune[22] * tally.temperature * search.probabilities[stage]:
            break
        other = below(search, len(regrets))
        if regrets[other] < regrets[item]:
            item = other
    return item


@inlined
def _adapt_prices(search: Search, rate: float, share: float) -> None:
    """Steer each limit to be passed for this share of the time, and each rule never."""
    scale = search.tally.scale
    for index in range(len(search.rows)):
        row, prices = search.rows[index], search.prices[index]
        for column in range(row.columns * (row.kind != OVERFLOW)):
            error = (search.excess[index, column] > 0) - share * (
                1.0 if row.kind == LIMIT else search.tune[9]
            )
            prices[column] = min(max(prices[column] * (1 + rate * error), 1e-3 * scale), 1e15 * scale)
        search.tally.work += 2 * row.columns
