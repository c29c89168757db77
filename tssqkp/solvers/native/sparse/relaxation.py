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

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, load, maximum, minimum, splat, store, total
from tssqkp.solvers.native.runtime.margins import INHERITED_PRICE, SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.sparse.box import (
    BESIDE,
    DEGREE,
    DEGREES,
    GREATEST_PENALTY,
    LEAD,
    LEADS,
    LOAD,
    LOW,
    LOW_LOAD,
    REDUCED,
    SLOPE,
    SWING,
    WIDTH,
    Box,
)
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    LIMIT,
    PACE,
    PRICE,
    PROBABILITY,
    REMOVED,
    STREAK,
    USUAL_PRICE,
    WEIGHT,
    Iterate,
    Model,
)

# Step lengths and when to stop. They affect how fast the bound falls, never its validity.
_DUAL_STEP = 0.5  # the primal steps are longer by as much as this is shorter than 1
# Few items answer a change of price, so its first steps are longer than convergence would allow.
_BOLD, _BOLD_STEPS, _SAFE = 2.0, 30, 1.2
_OVERLOAD, _PATIENCE, _QUICKER, _SLOWER, _LEAST_PACE = 1e-3, 12, 1.15, 0.97, 0.3
_LEAST_INERTIA = 1e-3  # in usual profits
_LEAST_FALL, _WIDEST_GAP = 0.04, 0.2


@kernel
def relax(model: Model, iterate: Iterate, box: Box, cutoff: float, period: int, meter: Meter) -> float:
    """The bound of the iterate that is left. Steps go on while a period of them closes enough of the gap."""
    lanes = model.moves.shape[1]
    later_pairs, best, earlier, tired = box.pair_count - box.first_pairs, np.inf, np.inf, 0
    work = 100 + 20 * box.first_pairs + later_pairs * (8 + 3 * lanes) + model.n * (50 + 12 * lanes)
    for s in range(lanes + 1):
        if iterate.prices[PRICE, s] > INHERITED_PRICE * model.scenarios[USUAL_PRICE, s]:
            iterate.prices[PRICE, s] = iterate.prices[PACE, s] = model.scenarios[USUAL_PRICE, s]
    for step in range(1 << 40):
        stride = _DUAL_STEP if step else 0.0  # the first step has no leads to go by
        _move_prices(model, iterate, box, stride * (_BOLD if step < _BOLD_STEPS else _SAFE))
        bound = box.profit + _share_later_pairs(model, iterate, box, stride / 2)
        bound += _share_first_pairs(model, iterate, box, stride / 2)
        bound = _move_items(model, iterate, box, bound)
        if spend(meter, work) or bound <= cutoff:
            break
        best = min(best, bound)
        if not tired and step % period == period - 1:
            wanted = _LEAST_FALL * min(best - cutoff, _WIDEST_GAP * abs(best) / period)
            earlier, tired = best, int(step > period and not earlier - best > wanted)
        tired += tired > 0
        if tired and (bound <= best or tired > period):  # the bound oscillates, so end where it is low
            break
    return bound


@kernel
def _move_prices(model: Model, iterate: Iterate, box: Box, stride: float) -> None:
    """A price that keeps rising quickens its pace, since a prohibitive penalty needs a very high one."""
    prices, loads = iterate.prices, box.loads
    for column in range(model.omega + 1 if stride else 0):
        s = column if column < model.omega else model.moves.shape[1]
        excess = (loads[LOW_LOAD, s] + loads[LOAD, s] - model.scenarios[LIMIT, s]) / (loads[SWING, s] + 1)
        price = max(prices[PRICE, s] + stride * prices[PACE, s] * max(excess, -1.0), 0.0)
        streak = prices[STREAK, s] + 1 if excess > _OVERLOAD else 0.0
        pace = prices[PACE, s] * (_QUICKER if streak > _PATIENCE else _SLOWER)
        prices[PRICE, s], prices[STREAK, s] = price, streak
        prices[PACE, s] = min(max(pace, _LEAST_PACE * price, model.scenarios[USUAL_PRICE, s]), 1e100)


@kernel
def _share_first_pairs(model: Model, iterate: Iterate, box: Box, stride: float) -> float:
    """Move the shares, and add their planes to the slopes. Returns the planes' height at zero."""
    items, height, cap = box.items, 0.0, GREATEST_PENALTY * model.usual_profit
    for place in range(box.first_pairs):
        pair = box.pairs[place]
        i, j, c = model.ends[pair, 0], model.ends[pair, 1], model.numbers[model.n + pair]
        share = iterate.first[model.n + pair]
        if c > 0:
            share = min(max(share - stride * (items[i, LEAD] - items[j, LEAD]), 0.0), 1.0)
            charge = box.charges[pair]
            one, other = share * (c - charge) + charge, (1 - share) * (c - charge) + charge
            height -= charge * items[i, WIDTH] * items[j, WIDTH]
        else:
            share += stride * min(-c, cap) * (items[i, LEAD] + items[j, LEAD] - 1)
            share = min(max(share, 0.0), -c)
            one, other, height = -share, -share, height + share * items[i, WIDTH] * items[j, WIDTH]
        iterate.first[model.n + pair] = share
        items[i, SLOPE] += one * items[j, WIDTH]
        items[j, SLOPE] += other * items[i, WIDTH]
    return height


@kernel
def _share_later_pairs(model: Model, iterate: Iterate, box: Box, stride: float) -> float:
    moves, shares, height, cap = box.moves, iterate.shares, splat(0.0), GREATEST_PENALTY * model.usual_profit
    for place in range(box.first_pairs, box.pair_count):
        pair = box.pairs[place]
        move, row = REMOVED if pair < model.additions_from else ADDED, pair - model.first_pairs
        i, j = model.ends[pair, 0], model.ends[pair, 1]
        range_i, range_j, i, j = box.items[i, move], box.items[j, move], 6 * i - 1 + move, 6 * j - 1 + move
        twin, profit, neither, charge = model.ends[pair, 2], 0.0, 0.0, splat(0.0)
        if twin >= 0 and box.items[model.ends[twin, 0], WIDTH] * box.items[model.ends[twin, 1], WIDTH] > 0:
            one_end, other_end, part = model.ends[twin, 0], model.ends[twin, 1], iterate.first[model.n + twin]
            neither = 1 - (1 - part) * box.items[one_end, LEAD] - part * box.items[other_end, LEAD]
            neither *= box.items[one_end, WIDTH] * box.items[other_end, WIDTH] / (range_i * range_j)
            profit = model.numbers[model.n + twin]
        for s in range(0, shares.shape[1], LANES):
            c, share = load(model.later_pairs, (row, s)), load(shares, (row, s))
            lead_i, lead_j = load(moves, (i + LEADS, s)), load(moves, (j + LEADS, s))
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
def _move_items(model: Model, iterate: Iterate, box: Box, bound: float) -> float:
    """Take a step in each item's variables, and complete the bound. The slopes are left as without pairs."""
    lanes, items, moves, loads, prices = model.moves.shape[1], box.items, box.moves, box.loads, iterate.prices
    magnitude = abs(bound)
    for s in range(lanes + 1):
        chance = model.scenarios[PROBABILITY, s] if s < lanes else 1.0
        bound += chance * prices[PRICE, s] * (model.scenarios[LIMIT, s] - loads[LOW_LOAD, s])
        worth = chance * max(prices[PRICE, s], model.scenarios[USUAL_PRICE, s])  # `graph` tries that one too
        magnitude, loads[LOAD, s] = magnitude + worth * (loads[LOW_LOAD, s] + loads[SWING, s]), 0.0
    for i in range(model.n):
        low, width, held, addable = items[i, LOW], items[i, WIDTH], items[i, REMOVED], items[i, ADDED]
        z = min(max(iterate.first[i] - low, 0.0), width)
        per_held, per_addable = 1 / max(held, 1.0), 1 / max(addable, 1.0)
        gain, slope, pull, stiffness = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for s in range(0, lanes, LANES):
            a, p = load(model.moves, (3 * i + WEIGHT, s)), load(model.scenarios, (PROBABILITY, s))
            cost = a * load(prices, (PRICE, s))
            inertia = a * load(prices, (PACE, s)) + _LEAST_INERTIA * model.usual_profit
            removal, addition = load(moves, (6 * i, s)) + cost, load(moves, (6 * i + 1, s)) - cost
            firm_v = (inertia + load(moves, (6 * i + DEGREES, s))) * (_DUAL_STEP * per_held)
            firm_u = (inertia + load(moves, (6 * i + 1 + DEGREES, s))) * (_DUAL_STEP * per_addable)
            v = load(iterate.moves, (2 * i, s)) + removal / firm_v
            u = load(iterate.moves, (2 * i + 1, s)) + addition / firm_u
            store(moves, (6 * i + LEADS, s), v)
            store(moves, (6 * i + 1 + LEADS, s), u)
            removal, addition = maximum(removal, 0.0), maximum(addition, 0.0)
            gain += (removal * low + addition * addable) * p
            if width > 0:
                # Moves that z leaves no room for pull on it.
                firm_v, firm_u = if_less(low + z, v, firm_v, 0.0), if_less(addable - z, u, firm_u, 0.0)
                slope += (removal - addition - cost) * p
                pull += (firm_v * (v - (low + z)) - firm_u * (u - (addable - z)) - cost) * p
                stiffness += (firm_v + firm_u + inertia * (_DUAL_STEP / width)) * p
        earned, moved = total(gain), 0.0
        if width > 0:
            w, first = model.numbers[i], model.starts[i] + int(low)
            own = items[i, BESIDE] + items[i, SLOPE] - prices[PRICE, lanes] * w
            inertia = prices[PACE, lanes] * w + items[i, DEGREE] + _LEAST_INERTIA * model.usual_profit
            reduced = own + total(slope)
            force = own + total(pull)
            step = 1 / (total(stiffness) + _DUAL_STEP * inertia / width)
            for copy in range(int(width)):
                earned += max(reduced + model.numbers[first + copy], 0.0)
                moved += min(max(z - copy + (force + model.numbers[first + copy]) * step, 0.0), 1.0)
            items[i, REDUCED], items[i, SLOPE], items[i, LEAD] = reduced, 0.0, (2 * moved - z) / width
            loads[LOAD, lanes] += w * (2 * moved - z)
        iterate.first[i], bound, magnitude = low + moved, bound + earned, magnitude + earned
        for s in range(0, lanes, LANES):
            removed = _settle(model, iterate, box, i, s, REMOVED, low + moved, per_held)
            added = _settle(model, iterate, box, i, s, ADDED, addable - moved, per_addable)
            change = load(model.moves, (3 * i + WEIGHT, s)) * (added - removed + (2 * moved - z))
            store(loads, (LOAD, s), load(loads, (LOAD, s)) + change)
    box.magnitude[0] = magnitude
    return bound + SUM_ERROR * magnitude


@inlined
def _settle(
    model: Model, iterate: Iterate, box: Box, i: int, s: int, move: int, most: float, per: float
) -> Floats:
    """Clip the step that waits in the leads, and return its extrapolation."""
    row = 6 * i - 1 + move
    amount = minimum(maximum(load(box.moves, (row + LEADS, s)), 0.0), most)
    lead = amount + amount - load(iterate.moves, (2 * i - 1 + move, s))
    store(iterate.moves, (2 * i - 1 + move, s), amount)
    store(box.moves, (row + LEADS, s), lead * per)
    store(box.moves, (row, s), load(model.moves, (3 * i + move, s)))
    return lead
