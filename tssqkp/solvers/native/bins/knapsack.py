"""Pricing: the best filling z of one bin, by a depth-first search.

    maximise  profit·z + Σ pair_jk z_j z_k − Σ price_r · max(0, weights_r·z − most_r)

No weight is negative, and a price of ∞ makes a row a constraint. The bound is Lagrangian. Multipliers between
0 and the prices make the rows one surrogate row, for Dantzig's bound. Each pair's profit is split between its
two items, and an item is credited with the best of its parts that fit beside it (Caprara, Pisinger and Toth,
1999). Any multipliers and any split give a bound, and Polyak's subgradient steps improve both.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime import lanes, scratch
from tssqkp.solvers.native.runtime.arrays import copy_into, next_random
from tssqkp.solvers.native.runtime.compiling import entry, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, load
from tssqkp.solvers.native.runtime.layouts import Record, Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend

# One end of a pair. Its part is half the profit, plus `sign` times the pair's shift.
END = record(other=int, pair=int, sign=float, profit=float, ratio=float, taken=float)
# An item that may still be added. Its `plane` is its gain with its parts, and `size` its surrogate weight.
_CANDIDATE = record(item=int, plane=float, size=float, ratio=float)
# A node has one `item` more than the one above it, and `count` candidates. Its value leaves out the charges.
_NODE = record(item=int, count=int, value=float, bound=float)
_TINY = 1e-300

_ROOT_STEPS, _PACE, _DECAY, _LEAST_NORM = 20, 0.5, 0.9, 0.3
_MOST_LOCAL = 2e6  # work


class Knapsack(NamedTuple):
    """Its rows and its pairs are in whole lanes. A search leaves its multipliers and shifts for the next."""

    weights: Floats
    """(items, rows). The first row is a constraint, which limits an item's parts."""
    most: Floats
    price: Floats
    multipliers: Floats
    shifts: Floats
    bonuses: Floats
    """The most that each item's pairs can earn."""
    starts: np.ndarray
    ends: Records
    """Item j has those from `starts[j]` to `starts[j + 1]`. The last is spare."""


@entry("bins")
def fill(
    sack: Knapsack,
    items: Floats,
    known: Floats,
    floor: float,
    slack: float,
    effort: float,
    found: Floats,
    meter: Meter,
) -> float:
    """A bound on the best filling, which is within `slack` of it if the `effort` is enough.

    `items` has the profits, and the least and greatest z. Fillings that beat the `floor` go to `found`, each
    followed by its value. A local search from random parts of the `known` fillings then gets as much work.
    """
    begun, filling = meter.work, np.empty(items.shape[1])
    bound = _search(sack, items, floor, slack, begun + effort, found, meter)
    stop, state = meter.work + min(meter.work - begun, _MOST_LOCAL), meter.work
    while len(known) and meter.work < stop and not spend(meter, 10 * len(filling)):
        start = known[state % len(known)]
        for j in range(len(filling)):
            state = next_random(state)
            filling[j] = max(items[1, j], start[j] * (state % 3 > 0))
        value = _improved(sack, items, filling, meter)
        if value > floor + 1e-12 * abs(floor):
            _keep(found, filling, value)
    return bound


@inlined
def _keep(found: Floats, filling: Floats, value: float) -> None:
    """Its value gives it its place, so that none is kept twice."""
    place = found[int(abs(value) * 1e6 % len(found))]
    if value > place[len(place) - 1]:
        for j in range(len(place) - 1):
            place[j] = filling[j]
        place[len(place) - 1] = value


@kernel
def _improved(sack: Knapsack, items: Floats, filling: Floats, meter: Meter) -> float:
    """Take each item out in turn, and then add the best for as long as that gains. Returns the value."""
    (n, rows), top, value = sack.weights.shape, meter.top, 0.0
    gain, room = scratch.vector(meter, n, 0.0), scratch.vector(meter, rows, 0.0)
    copy_into(gain, items[0])
    copy_into(room, sack.most)
    for j in range(n):
        if filling[j]:
            value += _take(sack, j, 1.0, gain, room)
    for turn in range(2 * n):
        item = turn % n
        change = items[1, item] - 1
        while filling[item] or change > 0:
            value += _take(sack, item, change, gain, room)
            filling[item] += change
            charge, most, change = _charge(sack, room, 0, 0.0), 0.0, 1.0
            meter.work += n * (3 + rows // 16)
            for j in range(n):
                if filling[j] < items[2, j] and gain[j] > most:
                    net = gain[j] + charge - _charge(sack, room, j, 1.0)
                    if net > most:
                        item, most = j, net
            if not most:
                break
    meter.top = top
    return value - _charge(sack, room, 0, 0.0)


@kernel
def _search(
    sack: Knapsack, items: Floats, best: float, slack: float, stop: float, found: Floats, meter: Meter
) -> float:
    (n, rows), top, steps = sack.weights.shape, meter.top, _ROOT_STEPS
    nodes = scratch.records(meter, (n + 1,), _NODE)
    lists = scratch.unset_records(meter, (n + 1, n + 1), _CANDIDATE)
    gain, seen = scratch.unset_matrix(meter, n + 1, n), scratch.vector(meter, n, 0.0)
    room, multipliers = scratch.unset_matrix(meter, n + 1, rows), scratch.unset_matrix(meter, n + 1, rows)
    filling = scratch.vector(meter, n, 0.0)
    copy_into(gain[0], items[0])
    copy_into(room[0], sack.most)
    copy_into(multipliers[0], sack.multipliers)
    depth, is_new, node = 0, True, nodes[0]
    for j in range(n):
        if items[1, j]:
            node.value += _take(sack, j, 1.0, gain[0], room[0])
        elif items[2, j]:
            lists[0, node.count].item = j
            node.count += 1
    node.bound = np.inf
    while depth >= 0:
        node, candidates = nodes[depth], lists[depth]
        if is_new:
            charge, count = _charge(sack, room[depth], 0, 0.0), 0
            if node.value - charge > best:
                best = node.value - charge
                copy_into(filling, items[1])
                for above in range(depth):
                    filling[nodes[above].item] = 1
                _keep(found, filling, best)
            for c in range(node.count):  # charges are convex, so what an item adds to them only grows
                j = candidates[count].item = lists[max(depth - 1, 0), c].item
                count += gain[depth, j] + sack.bonuses[j] > _charge(sack, room[depth], j, 1.0) - charge
            node.count = count
        target, state = best + slack, (gain[depth], room[depth], multipliers[depth], seen)
        for step in range(max(steps, 1)):
            if node.count and node.bound > target:
                _relax(sack, node, candidates, state, target, _PACE * _DECAY**step, steps > 0, meter)
        if steps:
            copy_into(sack.multipliers, multipliers[0])
        steps, is_new = 0, node.count > 0 and node.bound > target
        if not is_new:
            depth -= 1
        elif spend(meter, 50 + n // 4) or meter.work > stop:
            break
        else:
            node.count -= 1
            node.item, depth = candidates[node.count].item, depth + 1
            for each in (gain, room, multipliers):
                for r in range(0, each.shape[1], LANES):
                    lanes.store(each, (depth, r), load(each, (depth - 1, r)))
            nodes[depth] = node
            nodes[depth].value += _take(sack, node.item, 1.0, gain[depth], room[depth])
    meter.top = top
    return max(best + slack, nodes[0].bound if depth >= 0 else -np.inf)


@inlined
def _relax(
    sack: Knapsack,
    node: Record,
    candidates: Records,
    state: tuple[Floats, ...],
    target: float,
    pace: float,
    is_root: bool,
    meter: Meter,
) -> None:
    """Bound the node, drop the candidates that cannot lift it above the target, and take one step."""
    (gain, room, multipliers, seen), top, count = state, meter.top, node.count
    meter.work += 40 + count * (15 + len(room) // 4 + (1 + 3 * is_root) * len(sack.ends) // len(seen))
    for c in range(count):
        seen[candidates[c].item] = meter.work
    for c in range(count):
        each = candidates[c]
        each.plane = gain[each.item] + _parts(sack, each.item, seen, room[0], is_root)
        each.size = _dot(multipliers, sack.weights[each.item])
        each.ratio = each.plane / (each.size + _TINY)
    _sort(candidates, 0, count)
    slope, disagreement = (
        scratch.vector(meter, len(room), 0.0),
        scratch.vector(meter, len(sack.shifts) * is_root, 0.0),
    )
    scale, left = 0.0, _dot(multipliers, room)
    _add(slope, room, 1.0)
    for c in range(count - 1, -1, -1):  # Dantzig's filling, whose last item gives the multipliers' scale
        each = candidates[c]
        if each.ratio <= scale:
            break
        taken = 1.0 if each.size <= left else max(left, 0.0) / (each.size + _TINY)
        _add(slope, sack.weights[each.item], -taken)
        for at in range(sack.starts[each.item], sack.starts[each.item + 1] * is_root):
            disagreement[sack.ends[at].pair] += sack.ends[at].sign * sack.ends[at].taken * taken
        left -= each.size
        scale = each.ratio if left < 0 else 0.0
    scales = lanes.splat(min(scale, 1e9))
    for r in range(0, len(room), LANES):
        scales = lanes.minimum(load(sack.price, r) / load(multipliers, r), scales)
    scale = lanes.smallest(scales)
    bound, node.count = node.value + scale * _dot(multipliers, room), 0
    for c in range(count):
        bound += max(candidates[c].plane - scale * candidates[c].size, 0.0)
    for c in range(count):
        if bound + candidates[c].plane - scale * candidates[c].size > target:
            candidates[node.count] = candidates[c]
            node.count += 1
    node.bound, meter.top = min(node.bound, bound), top
    if bound <= target:
        return
    for r in range(0, len(room), LANES):  # a multiplier at the end of its range has no slope
        scaled, free = load(multipliers, r) * scale, load(slope, r)
        lanes.store(
            slope, r, if_less(0.0, if_less(0.0, free, scaled, load(sack.price, r) - scaled), free, 0.0)
        )
    step = pace * (bound - target) / max(_dot(slope, slope) + _dot(disagreement, disagreement), _LEAST_NORM)
    for r in range(0, len(room), LANES):
        moved = load(multipliers, r) * scale - load(slope, r) * step
        lanes.store(multipliers, r, lanes.minimum(lanes.maximum(moved, 0.0), load(sack.price, r)))
    _add(sack.shifts, disagreement, -step)


@inlined
def _parts(sack: Knapsack, item: int, seen: Floats, room: float, is_root: bool) -> float:
    """The most that the item's parts of pairs with other candidates earn, within the first row's room."""
    start, stop, earned = sack.starts[item], sack.starts[item + 1], 0.0
    if is_root:  # only there do the shifts move
        for at in range(start, stop):
            end = sack.ends[at]
            end.ratio = (end.profit / 2 + end.sign * sack.shifts[end.pair]) / (
                sack.weights[end.other, 0] + 1e-100
            )
            end.taken = 0.0
        _sort(sack.ends, start, stop)
    room -= sack.weights[item, 0]
    for at in range(stop - 1, start - 1, -1):
        end = sack.ends[at]
        if end.ratio <= 0 or room < 0:
            break
        if seen[end.other] == seen[item]:
            weight = sack.weights[end.other, 0]
            end.taken = 1.0 if weight <= room else room / weight
            earned += end.taken * end.ratio * (weight + 1e-100)
            room -= weight
    return earned


@inlined
def _sort(entries: Records, start: int, stop: int) -> None:
    """By rising ratio, and by insertion, since they are nearly in order. The last entry is spare."""
    spare = len(entries) - 1
    for place in range(start + 1, stop):
        if entries[place - 1].ratio > entries[place].ratio:
            entries[spare] = entries[place]
            while place > start and entries[place - 1].ratio > entries[spare].ratio:
                entries[place] = entries[place - 1]
                place -= 1
            entries[place] = entries[spare]


@inlined
def _take(sack: Knapsack, item: int, times: float, gain: Floats, room: Floats) -> float:
    _add(room, sack.weights[item], -times)
    for at in range(sack.starts[item], sack.starts[item + 1]):
        gain[sack.ends[at].other] += times * sack.ends[at].profit
    return times * gain[item]


@inlined
def _charge(sack: Knapsack, room: Floats, item: int, times: float) -> float:
    """With so many of the item added."""
    charges = lanes.splat(0.0)
    for r in range(0, len(room), LANES):
        excess = load(sack.weights, (item, r)) * times - load(room, r)
        charges += if_less(0.0, excess, excess * load(sack.price, r), 0.0)
    return lanes.total(charges)


@inlined
def _add(target: Floats, source: Floats, times: float) -> None:
    for r in range(0, len(source), LANES):
        lanes.store(target, r, load(target, r) + load(source, r) * times)


@inlined
def _dot(left: Floats, right: Floats) -> float:
    sums = lanes.splat(0.0)
    for r in range(0, len(left), LANES):
        sums += load(left, r) * load(right, r)
    return lanes.total(sums)
