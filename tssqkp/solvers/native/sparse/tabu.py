"""Tabu search for a problem with no recourse, which oscillates about the capacity.

While the decision fits, it takes the item that earns most for its weight. While it does not, it gives up the
one that earns least. An item that has just moved must stay for a while.
"""

from __future__ import annotations

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.arrays import FEATHER, next_random
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, largest, load, maximum, splat
from tssqkp.solvers.native.runtime.meter import WORK, Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, integers, matrix
from tssqkp.solvers.native.sparse.model import LIMIT, Model, first_stage_value

# The rows of a walk's array. GAIN is the own profit of an item's next copy, and LOSS minus that of its last.
_GAIN, _LOSS, _BESIDE, _WEIGHT, _PER_WEIGHT, _FREE_FROM, _INDEX, _COUNT = range(8)
# Each phase of so many moves draws the longest stay from so many, each twice the last.
_PHASE, _TENURES, _LEAST_TENURE = 2000, 4, 4


@kernel
def walk(
    model: Model,
    low: Floats,
    high: Floats,
    best: Floats,
    record: float,
    random: int,
    effort: float,
    meter: Meter,
) -> None:
    """Start from `best`, and leave there the best decision seen that fits and beats the record."""
    n, links, items = model.n, _links(model, meter), matrix(meter, 8, model.n, -np.inf)
    room, value = model.scenarios[LIMIT, 0], first_stage_value(model, best)
    for i in range(n):
        items[_BESIDE, i] = 0.0
        items[_WEIGHT, i] = model.numbers[i]
        items[_INDEX, i] = i
        items[_COUNT, i] = 0.0
        items[_PER_WEIGHT, i] = 1 / (model.numbers[i] + FEATHER)
    for i in range(n, items.shape[1]):
        items[_BESIDE, i], items[_WEIGHT, i], items[_PER_WEIGHT, i] = 0.0, 0.0, 1.0
    for i in range(n):
        _move(model, links, items, low, high, i, best[i])
        room -= model.numbers[i] * best[i]
    tenure, now = 2, 0.0
    while not spend(meter, 100 + 4 * n + 16 * model.first_pairs // n) and meter[WORK] < effort:
        now, random = now + 1, next_random(random)
        if now % _PHASE == 1:
            tenure = _LEAST_TENURE << (random >> 8) % _TENURES
        side, sign = (_GAIN, 1.0) if room >= 0 else (_LOSS, -1.0)
        item, last = _scan(items, side, sign, room, now)
        reached = value + items[side, last] + sign * items[_BESIDE, last] if last >= 0 else -np.inf
        if reached > record:
            record = reached
            for i in range(n):
                best[i] = items[_COUNT, i] + sign * (i == last)
        if item >= 0:
            value = value + items[side, item] + sign * items[_BESIDE, item]
            room = room - sign * items[_WEIGHT, item]
            _move(model, links, items, low, high, item, sign)
            items[_FREE_FROM, item] = now + 1 + random % tenure


@inlined
def _scan(items: Floats, side: int, sign: float, room: float, now: float) -> tuple[int, int]:
    """The next move, and the best move after which the decision fits, tabu or not. −1 stands for none."""
    best_rate, best_change, item, last = splat(-np.inf), splat(-np.inf), splat(-1.0), splat(-1.0)
    for i in range(0, items.shape[1], LANES):
        change = load(items, (side, i)) + load(items, (_BESIDE, i)) * sign
        rate = if_less(load(items, (_FREE_FROM, i)), now, change * load(items, (_PER_WEIGHT, i)), -np.inf)
        change = if_less(room, load(items, (_WEIGHT, i)) * sign, -np.inf, change)
        item, best_rate = if_less(best_rate, rate, load(items, (_INDEX, i)), item), maximum(rate, best_rate)
        last = if_less(best_change, change, load(items, (_INDEX, i)), last)
        best_change = maximum(change, best_change)
    item = if_less(best_rate, largest(best_rate), -1.0, item)
    return int(largest(item)), int(largest(if_less(best_change, largest(best_change), -1.0, last)))


@kernel
def _move(
    model: Model, links: Integers, items: Floats, low: Floats, high: Floats, i: int, copies: float
) -> None:
    count = items[_COUNT, i] = items[_COUNT, i] + copies
    items[_GAIN, i] = model.numbers[model.starts[i] + int(count)] if count < high[i] else -np.inf
    items[_LOSS, i] = -model.numbers[model.starts[i] + int(count) - 1] if count > low[i] else -np.inf
    for place in range(links[i], links[i + 1], 2):
        items[_BESIDE, links[place]] += copies * model.numbers[links[place + 1]]


@allocating
def _links(model: Model, meter: Meter) -> Integers:
    """Where each item's list begins, and then the lists: each partner, and the pair's place in `numbers`."""
    n = model.n
    links = integers(meter, n + 1 + 4 * model.first_pairs)
    for i in range(n + 1):
        links[i] = (n + 1) * (i == 0)
    for pair in range(model.first_pairs):
        links[model.ends[pair, 0]] += 2
        links[model.ends[pair, 1]] += 2
    for i in range(n):
        links[i + 1] += links[i]
    for pair in range(model.first_pairs):
        for end in range(2):
            place = links[model.ends[pair, end]] = links[model.ends[pair, end]] - 2
            links[place], links[place + 1] = model.ends[pair, 1 - end], n + pair
    return links
