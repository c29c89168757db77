"""The linear relaxation of a node, over all scenarios at once.

A node gives each item a range low ≤ x ≤ low + width, and z = x − low. For two variables y and y′ with ranges
[0, h] and [0, h′], a number c ≥ 0 and any share s in [0, c], McCormick's inequalities give

    c y y′ ≤ s h′ y + (c − s) h y′        −c y y′ ≤ s (h h′ − h′ y − h y′).

Two items are removed only if both were taken. So up to their profit in Q, a share of their penalty in R also
charges for (width − z)(width′ − z′), which stops the relaxation from taking half of each and removing that.
The reason: with k and k′ copies kept, (x − k)(x′ − k′) ≥ x x′ − h′ k − h k′.

With those planes for the pairs, and a price on each capacity, the items come apart: each makes the moves
that pay, and is taken if its reduced profit is positive. So any shares and prices give a valid bound.
Chambolle and Pock's primal-dual steps look for good ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, load, maximum, minimum, splat, store, total
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend, tune
from tssqkp.solvers.native.runtime.scratch import Integers, integers, matrix, vector
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    LIMIT,
    PACE,
    PRICE,
    PROBABILITY,
    REMOVED,
    STREAK,
    TAKEN,
    USUAL_PRICE,
    WEIGHT,
    Iterate,
    Model,
)

# The columns of `Box.items`. The first three are the greatest values of z, the removals and the additions.
WIDTH = TAKEN
LOW, BESIDE, REDUCED, _SLOPE, _LEAD, DEGREE = range(3, 9)
# An item has six rows in `Box.moves`: 6 item − 1 + REMOVED or ADDED + one of these.
_SLOPES, _LEADS, _DEGREES = 0, 2, 4
# The rows of `Box.loads`.
LOW_LOAD, _LOAD, _SWING = range(3)


class Box(NamedTuple):
    """What the relaxation knows of a node. A lead is a variable's extrapolation, as a share of its range."""

    profit: float  # of the first stage at x = low
    first_pairs: int  # `pairs` lists so many open pairs of Q, and then the others
    pairs: Integers  # those whose two variables can both vary
    pair_count: int
    items: Floats  # BESIDE is what z earns with the others at low. REDUCED lacks the copy's own profit.
    moves: Floats
    charges: Floats  # [pair of Q]: the expected charge for (width − z)(width′ − z′)
    loads: Floats  # laid out as `Model.scenarios`


@kernel
def new_box(model: Model, low: Floats, high: Floats, meter: Meter) -> Box:
    n, lanes, numbers, later = model.n, model.moves.shape[1], model.numbers, min(model.omega, 1)
    items, moves = matrix(meter, n, 9, 0.0), matrix(meter, 6 * n, lanes, 0.0)
    loads, pairs = matrix(meter, 3, lanes + 1, 0.0), integers(meter, len(model.ends))
    profit = 0.0
    for i in range(n):
        width, addable = high[i] - low[i], model.starts[i + 1] - model.starts[i] - low[i]
        items[i, LOW], items[i, WIDTH] = low[i], width
        items[i, REMOVED], items[i, ADDED] = later * high[i], later * addable
        for copy in range(int(low[i])):
            profit += numbers[model.starts[i] + copy]
        loads[LOW_LOAD, lanes] += numbers[i] * low[i]
        loads[_SWING, lanes] += numbers[i] * width
        for s in range(0, lanes, LANES):
            a = load(model.moves, (3 * i + WEIGHT, s))
            store(loads, (LOW_LOAD, s), load(loads, (LOW_LOAD, s)) + a * low[i])
            store(loads, (_SWING, s), load(loads, (_SWING, s)) + a * (addable + high[i]))
            store(moves, (6 * i, s), load(model.moves, (3 * i + REMOVED, s)))
            store(moves, (6 * i + 1, s), load(model.moves, (3 * i + ADDED, s)))
    count, cap = 0, tune(meter, 13) * model.usual_profit
    for pair in range(model.first_pairs):
        i, j, c = model.ends[pair, 0], model.ends[pair, 1], numbers[n + pair]
        profit += c * low[i] * low[j]
        items[i, BESIDE] += c * low[j]
        items[j, BESIDE] += c * low[i]
        if items[i, WIDTH] * items[j, WIDTH] > 0:
            pairs[count], count = pair, count + 1
            items[i, DEGREE] += max(c, min(-c, cap)) * items[j, WIDTH]
            items[j, DEGREE] += max(c, min(-c, cap)) * items[i, WIDTH]
    first_pairs = count
    for pair in range(model.first_pairs, len(model.ends)):
        i, j, move = (
            model.ends[pair, 0],
            model.ends[pair, 1],
            REMOVED if pair < model.additions_from else ADDED,
        )
        if items[i, move] * items[j, move] > 0:
            pairs[count], count = pair, count + 1
            one, other = 6 * i - 1 + move + _DEGREES, 6 * j - 1 + move + _DEGREES
            for s in range(0, lanes, LANES):
                c = minimum(
                    load(model.later_pairs, (pair - model.first_pairs, s)), cap if move == REMOVED else np.inf
                )
                store(moves, (one, s), load(moves, (one, s)) + c * items[j, move])
                store(moves, (other, s), load(moves, (other, s)) + c * items[i, move])
    spend(meter, 300 + (n + count) * (20 + 2 * lanes) + 10 * len(model.ends))
    return Box(profit, first_pairs, pairs, count, items, moves, vector(meter, model.first_pairs, 0.0), loads)


@kernel
def relax(model: Model, iterate: Iterate, box: Box, cutoff: float, period: int, meter: Meter) -> float:
    """The bound of the iterate that is left. Steps go on while a period of them closes enough of the gap."""
    lanes = model.moves.shape[1]
    best, earlier, tired = np.inf, np.inf, 0
    work = (
        100
        + box.first_pairs * 20
        + (box.pair_count - box.first_pairs) * (8 + 3 * lanes)
        + model.n * (50 + 12 * lanes)
    )
    weight = tune(meter, 10)
    for step in range(1 << 40):
        stride = weight if step else 0.0  # the first step has no leads to go by
        _move_prices(model, iterate, box, stride * (tune(meter, 11) if step < 30 else 1.2), meter)
        bound = box.profit + _share_later_pairs(model, iterate, box, stride / 2, meter)
        bound += _share_first_pairs(model, iterate, box, stride / 2, meter)
        bound = _move_items(model, iterate, box, weight, bound)
        if spend(meter, work) or bound <= cutoff:
            break
        if step % period == period - 1 and not tired:
            fall, gap = earlier - min(best, bound), min(best, bound) - cutoff
            earlier, tired = (
                min(best, bound),
                int(
                    not fall > tune(meter, 12) * min(gap, tune(meter, 32) * abs(bound) / period)
                    and step > period
                ),
            )
        if tired:  # the bound oscillates, so end where it is low
            tired += 1
            if bound <= best or tired > period:
                break
        best = min(best, bound)
    return bound


@kernel
def _move_prices(model: Model, iterate: Iterate, box: Box, stride: float, meter: Meter) -> None:
    """A price that keeps rising quickens its pace, since prohibitive penalties need prices far above the usual."""
    prices, loads = iterate.prices, box.loads
    for column in range(model.omega + 1 if stride else 0):
        s = column if column < model.omega else model.moves.shape[1]
        excess = (loads[LOW_LOAD, s] + loads[_LOAD, s] - model.scenarios[LIMIT, s]) / (loads[_SWING, s] + 1)
        price = max(prices[PRICE, s] + stride * prices[PACE, s] * max(excess, -1.0), 0.0)
        streak = prices[STREAK, s] + 1 if excess > 1e-3 else 0.0
        pace = prices[PACE, s] * (1.15 if streak > tune(meter, 14) else 0.97)
        prices[PRICE, s], prices[STREAK, s] = price, streak
        prices[PACE, s] = min(max(pace, 0.3 * price, model.scenarios[USUAL_PRICE, s]), 1e100)


@kernel
def _share_first_pairs(model: Model, iterate: Iterate, box: Box, stride: float, meter: Meter) -> float:
    """Move the shares, and add their planes to the slopes. Returns the planes' height at zero."""
    items, height, cap = box.items, 0.0, tune(meter, 13) * model.usual_profit
    for place in range(box.first_pairs):
        pair = box.pairs[place]
        i, j, c = model.ends[pair, 0], model.ends[pair, 1], model.numbers[model.n + pair]
        share = iterate.first[model.n + pair]
        if c > 0:
            share, charge = (
                min(max(share - stride * (items[i, _LEAD] - items[j, _LEAD]), 0.0), 1.0),
                box.charges[pair],
            )
            one, other = share * (c - charge) + charge, (1 - share) * (c - charge) + charge
            height -= charge * items[i, WIDTH] * items[j, WIDTH]
        else:
            share += stride * min(-c, cap) * (items[i, _LEAD] + items[j, _LEAD] - 1)
            share = min(max(share, 0.0), -c)
            one, other, height = -share, -share, height + share * items[i, WIDTH] * items[j, WIDTH]
        iterate.first[model.n + pair] = share
        items[i, _SLOPE] += one * items[j, WIDTH]
        items[j, _SLOPE] += other * items[i, WIDTH]
    return height


@kernel
def _share_later_pairs(model: Model, iterate: Iterate, box: Box, stride: float, meter: Meter) -> float:
    moves, shares, height, cap = box.moves, iterate.shares, splat(0.0), tune(meter, 13) * model.usual_profit
    for place in range(box.first_pairs, box.pair_count):
        pair = box.pairs[place]
        move, row = REMOVED if pair < model.additions_from else ADDED, pair - model.first_pairs
        i, j = model.ends[pair, 0], model.ends[pair, 1]
        range_i, range_j, i, j = box.items[i, move], box.items[j, move], 6 * i - 1 + move, 6 * j - 1 + move
        twin, profit, neither, charge = model.ends[pair, 2], 0.0, 0.0, splat(0.0)
        if twin >= 0 and box.items[model.ends[twin, 0], WIDTH] * box.items[model.ends[twin, 1], WIDTH] > 0:
            one_end, other_end, part = model.ends[twin, 0], model.ends[twin, 1], iterate.first[model.n + twin]
            neither = 1 - (1 - part) * box.items[one_end, _LEAD] - part * box.items[other_end, _LEAD]
            neither *= box.items[one_end, WIDTH] * box.items[other_end, WIDTH] / (range_i * range_j)
            profit = model.numbers[model.n + twin]
        for s in range(0, shares.shape[1], LANES):
            c, share = load(model.later_pairs, (row, s)), load(shares, (row, s))
            lead_i, lead_j = load(moves, (i + _LEADS, s)), load(moves, (j + _LEADS, s))
            if move == ADDED:
                share = minimum(maximum(share - c * (lead_i - lead_j) * stride, 0.0), c)
                one, other = share, c - share
            else:
                pace, p = minimum(c, cap) * stride, load(model.scenarios, (PROBABILITY, s))
                share += pace * (lead_i + lead_j - 1.0)
                share = minimum(maximum(maximum(minimum(share + pace * neither, profit), share), 0.0), c)
                one = other = 0.0 - share
                height += share * p * (range_i * range_j)
                charge += minimum(share, profit) * p
            store(shares, (row, s), share)
            store(moves, (i, s), load(moves, (i, s)) + one * range_j)
            store(moves, (j, s), load(moves, (j, s)) + other * range_i)
        if profit > 0:
            box.charges[twin] = min(total(charge), profit)
    return total(height)


@kernel
def _move_items(model: Model, iterate: Iterate, box: Box, weight: float, bound: float) -> float:
    """Take a step in each item's variables, and complete the bound. The slopes are left as without pairs."""
    lanes, items, moves, loads, prices = model.moves.shape[1], box.items, box.moves, box.loads, iterate.prices
    magnitude = abs(bound)
    for s in range(lanes + 1):
        worth = prices[PRICE, s] * (model.scenarios[PROBABILITY, s] if s < lanes else 1.0)
        bound += worth * (model.scenarios[LIMIT, s] - loads[LOW_LOAD, s])
        magnitude, loads[_LOAD, s] = magnitude + worth * (loads[LOW_LOAD, s] + loads[_SWING, s]), 0.0
    for i in range(model.n):
        low, width, held, addable = items[i, LOW], items[i, WIDTH], items[i, REMOVED], items[i, ADDED]
        z = min(max(iterate.first[i] - low, 0.0), width)
        per_held, per_addable = 1 / max(held, 1.0), 1 / max(addable, 1.0)
        gain, slope, pull, stiffness = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for s in range(0, lanes, LANES):
            a, p = load(model.moves, (3 * i + WEIGHT, s)), load(model.scenarios, (PROBABILITY, s))
            cost, inertia = (
                a * load(prices, (PRICE, s)),
                a * load(prices, (PACE, s)) + 1e-3 * model.usual_profit,
            )
            removal, addition = load(moves, (6 * i, s)) + cost, load(moves, (6 * i + 1, s)) - cost
            firm_v = (inertia + load(moves, (6 * i + _DEGREES, s))) * (weight * per_held)
            firm_u = (inertia + load(moves, (6 * i + 1 + _DEGREES, s))) * (weight * per_addable)
            v = load(iterate.moves, (2 * i, s)) + removal / firm_v
            u = load(iterate.moves, (2 * i + 1, s)) + addition / firm_u
            store(moves, (6 * i + _LEADS, s), v)
            store(moves, (6 * i + 1 + _LEADS, s), u)
            removal, addition = maximum(removal, 0.0), maximum(addition, 0.0)
            gain += (removal * low + addition * addable) * p
            if width > 0:
                # Moves that z leaves no room for pull on it.
                firm_v, firm_u = if_less(low + z, v, firm_v, 0.0), if_less(addable - z, u, firm_u, 0.0)
                slope += (removal - addition - cost) * p
                pull += (firm_v * (v - (low + z)) - firm_u * (u - (addable - z)) - cost) * p
                stiffness += (firm_v + firm_u + inertia * (weight / width)) * p
        earned, moved = total(gain), 0.0
        if width > 0:
            w, first = model.numbers[i], model.starts[i] + int(low)
            own = items[i, BESIDE] + items[i, _SLOPE] - prices[PRICE, lanes] * w
            inertia = prices[PACE, lanes] * w + items[i, DEGREE] + 1e-3 * model.usual_profit
            reduced, force, step = (
                own + total(slope),
                own + total(pull),
                1 / (total(stiffness) + weight * inertia / width),
            )
            for copy in range(int(width)):
                earned += max(reduced + model.numbers[first + copy], 0.0)
                moved += min(max(z - copy + (force + model.numbers[first + copy]) * step, 0.0), 1.0)
            items[i, REDUCED], items[i, _SLOPE], items[i, _LEAD] = reduced, 0.0, (2 * moved - z) / width
            loads[_LOAD, lanes] += w * (2 * moved - z)
        iterate.first[i], bound, magnitude = low + moved, bound + earned, magnitude + earned
        for s in range(0, lanes, LANES):
            removed = _settle(model, iterate, box, i, s, REMOVED, low + moved, per_held)
            added = _settle(model, iterate, box, i, s, ADDED, addable - moved, per_addable)
            change = load(model.moves, (3 * i + WEIGHT, s)) * (added - removed + (2 * moved - z))
            store(loads, (_LOAD, s), load(loads, (_LOAD, s)) + change)
    return bound + SUM_ERROR * magnitude


@inlined
def _settle(
    model: Model, iterate: Iterate, box: Box, i: int, s: int, move: int, most: float, per: float
) -> Floats:
    """Clip the step that waits in the leads, and return its extrapolation."""
    row = 6 * i - 1 + move
    amount = minimum(maximum(load(box.moves, (row + _LEADS, s)), 0.0), most)
    lead = amount + amount - load(iterate.moves, (2 * i - 1 + move, s))
    store(iterate.moves, (2 * i - 1 + move, s), amount)
    store(box.moves, (row + _LEADS, s), lead * per)
    store(box.moves, (row, s), load(model.moves, (3 * i + move, s)))
    return lead
