"""Tabu search for a problem with no recourse, which oscillates about the capacity.

While the decision fits, it takes the item that earns most for its weight. While it does not, it gives up the
one that earns least. An item that has just moved must stay for a while.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.arrays import FEATHER, next_random
from tssqkp.solvers.native.runtime.compiling import entry, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, largest, load, maximum, splat
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, integers, packed, padded, unset_records
from tssqkp.solvers.native.sparse.model import Model, first_stage_value, propagate

# Each phase of so many moves draws the longest stay from so many, each twice the last.
_PHASE, _TENURES, _LEAST_TENURE = 2000, 4, 4
_LINK = record(partner=int, profit=float)


class _Items(NamedTuple):
    gain: Floats  # the own profit of the next copy, or −∞ if there is none
    loss: Floats  # minus that of the last copy taken, likewise
    beside: Floats
    weight: Floats
    per_weight: Floats
    free_from: Floats  # the move from which on it is not tabu
    number: Floats
    copies: Floats


class _Neighbours(NamedTuple):
    starts: Integers
    links: Records


@entry("sparse")
def tabu_search(
    model: Model, low: Floats, high: Floats, best: Floats, random: int, effort: int, meter: Meter
) -> float:
    """Start from `best`, and leave there the best decision seen that fits. Returns its value."""
    propagate(model, low, high, meter)
    n, neighbours, items = model.n, _neighbours(model, meter), packed(meter, (padded(model.n),), _Items)
    room, value = model.limits[model.today].most, first_stage_value(model, best)
    for i in range(padded(n)):
        items.gain[i], items.loss[i], items.number[i] = -np.inf, -np.inf, i
        items.weight[i] = model.w[i] if i < n else 0.0
        items.per_weight[i] = 1 / (items.weight[i] + FEATHER)
    for i in range(n):
        _move(model, neighbours, items, low, high, i, best[i])
        room -= model.w[i] * best[i]
    tenure, now, greatest = 2, 0.0, value
    while not spend(meter, 100 + 4 * n + 16 * model.first_pairs // n) and meter.work < effort:
        now, random = now + 1, next_random(random)
        if now % _PHASE == 1:
            tenure = _LEAST_TENURE << (random >> 8) % _TENURES
        own, sign = (items.gain, 1.0) if room >= 0 else (items.loss, -1.0)
        item, last = _scan(items, own, sign, room, now)
        reached = value + own[last] + sign * items.beside[last] if last >= 0 else -np.inf
        if reached > greatest:
            greatest = reached
            for i in range(n):
                best[i] = items.copies[i] + sign * (i == last)
        if item >= 0:
            value, room = value + own[item] + sign * items.beside[item], room - sign * items.weight[item]
            _move(model, neighbours, items, low, high, item, sign)
            items.free_from[item] = now + 1 + random % tenure
    return first_stage_value(model, best)


@inlined
def _scan(items: _Items, own: Floats, sign: float, room: float, now: float) -> tuple[int, int]:
    """The next move, and the best move after which the decision fits, tabu or not. −1 stands for none."""
    best_rate, best_change, item, last = splat(-np.inf), splat(-np.inf), splat(-1.0), splat(-1.0)
    for i in range(0, len(own), LANES):
        change = load(own, i) + load(items.beside, i) * sign
        rate = if_less(load(items.free_from, i), now, change * load(items.per_weight, i), -np.inf)
        change = if_less(room, load(items.weight, i) * sign, -np.inf, change)
        item, best_rate = if_less(best_rate, rate, load(items.number, i), item), maximum(rate, best_rate)
        last = if_less(best_change, change, load(items.number, i), last)
        best_change = maximum(change, best_change)
    item = if_less(best_rate, largest(best_rate), -1.0, item)
    return int(largest(item)), int(largest(if_less(best_change, largest(best_change), -1.0, last)))


@inlined
def _move(
    model: Model, neighbours: _Neighbours, items: _Items, low: Floats, high: Floats, i: int, copies: float
) -> None:
    count = items.copies[i] = items.copies[i] + copies
    items.gain[i] = model.own[model.starts[i] + int(count)] if count < high[i] else -np.inf
    items.loss[i] = -model.own[model.starts[i] + int(count) - 1] if count > low[i] else -np.inf
    for place in range(neighbours.starts[i], neighbours.starts[i + 1]):
        link = neighbours.links[place]
        items.beside[link.partner] += copies * link.profit


@kernel
def _neighbours(model: Model, meter: Meter) -> _Neighbours:
    starts, links = integers(meter, model.n + 1), unset_records(meter, (2 * model.first_pairs,), _LINK)
    for i in range(model.n + 1):
        starts[i] = 0
    for place in range(model.first_pairs):
        starts[model.pairs[place].one] += 1
        starts[model.pairs[place].other] += 1
    for i in range(model.n):
        starts[i + 1] += starts[i]
    for place in range(model.first_pairs):
        pair = model.pairs[place]
        for item, partner in ((pair.one, pair.other), (pair.other, pair.one)):
            starts[item] -= 1
            links[starts[item]].partner, links[starts[item]].profit = partner, pair.profit
    return _Neighbours(starts, links)
