"""Simulated annealing, in which a hard row may be passed at a price that adapts, as in PyVRP."""

from typing import NamedTuple

from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.local.moves import below, move
from tssqkp.solvers.native.local.state import LIMIT, OVERFLOW, Search, Y, flip, undo
from tssqkp.solvers.native.runtime.compiling import entry, inlined

_TICKS = 200  # the fewest changes of temperature and prices in a cycle
_TAIL = 0.3  # the power of what is left of the cycle, which takes the temperature down to 0
_RATE, _FASTEST_RATE = 5, 0.3  # of the prices: in a whole cycle, and in one tick
_LIMIT_SHARE, _RULE_SHARE = 0.5, 0.025  # of the time that a row is passed, at first
_LEAST_PRICE, _GREATEST_PRICE = 1e-3, 1e15  # for a scale of 1
_TOURNAMENT = 10
_SLIGHT_REGRET = 5  # temperatures


class Cycle(NamedTuple):
    """One cooling. Each step tries a move in every stage from `first_stage` on.

    With no temperature it is greedy. Its last n steps try each item in order. Any n before them try only the
    items that are in, from the last to the first, so that the worst make room.
    """

    start: Decision
    first_stage: int
    steps: int
    depth: int = 0
    band: float = 0.0
    temperature: float = 0.0
    fall: float = 1.0
    """How many times cooler it gets, apart from its tail."""


@entry("local")
def anneal(search: Search, cycle: Cycle, until: int) -> bool:
    """Go on with the cycle until about so much work is done. Returns whether it has steps left."""
    tally, (stages, n) = search.tally, search.states.shape
    if not tally.step:
        _go_to(search, cycle.start)
    period = max(min(n // 20, cycle.steps // _TICKS), len(search.rows) // 16, 4)
    while tally.step < cycle.steps:
        left, place = 1 - tally.step / cycle.steps, tally.step + n - cycle.steps
        if tally.step % period == 0:
            tally.temperature = cycle.temperature * cycle.fall ** (left - 1) * left**_TAIL
            tally.band = cycle.band * left
            # Quick at first to find the prices' level, and at the end so that every row is kept.
            _adapt_prices(search, min(_RATE * period / (left * (tally.step + 1)), _FASTEST_RATE), left)
        for stage in range(cycle.first_stage, stages):
            item = _promising(search, stage) if cycle.temperature else search.order[max(place, -1 - place)]
            if cycle.temperature or place >= 0 or search.states[stage, item] & Y:
                move(search, stage, item, cycle.depth)
            if tally.work > tally.recorded + search.states.size // 8:  # copying them all takes a while
                _record(search)
        tally.step += 1
        if tally.work > until:
            break
    _record(search)
    return tally.step < cycle.steps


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
    for _ in range(below(search, _TOURNAMENT)):
        if regrets[item] <= _SLIGHT_REGRET * tally.temperature * search.probabilities[stage]:
            break
        other = below(search, len(regrets))
        if regrets[other] < regrets[item]:
            item = other
    return item


@inlined
def _adapt_prices(search: Search, rate: float, left: float) -> None:
    """Steer each hard row to be passed for a share of the time, which ends at 0."""
    scale = search.tally.scale
    for index in range(len(search.rows)):
        row, prices = search.rows[index], search.prices[index]
        share = left * (_LIMIT_SHARE if row.kind == LIMIT else _RULE_SHARE)
        for column in range(row.columns * (row.kind != OVERFLOW)):
            price = prices[column] * (1 + rate * ((search.excess[index, column] > 0) - share))
            prices[column] = min(max(price, _LEAST_PRICE * scale), _GREATEST_PRICE * scale)
        search.tally.work += 2 * row.columns
