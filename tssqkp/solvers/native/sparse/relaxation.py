"""The linear relaxation of a node, over all scenarios at once.

A node gives each item a range low ≤ x ≤ low + width, and z = x − low. For two variables y and y′ with ranges
[0, h] and [0, h′], a number c ≥ 0 and any share s in [0, c], McCormick's inequalities give

    c y y′ ≤ s h′ y + (c − s) h y′        −c y y′ ≤ s (h h′ − h′ y − h y′).

Two items are removed only if both were taken. So up to their profit in Q, a share of their penalty in R also
charges for (width − z)(width′ − z′), which stops the relaxation from taking half of each and removing that.
The reason: with k and k′ copies kept, (x − k)(x′ − k′) ≥ x x′ − h′ k − h k′.

With those planes for the pairs, and a price on each limit, the items come apart: each makes the moves
that pay, and is taken if its reduced profit is positive. So any shares and prices give a valid bound.
Chambolle and Pock's primal-dual steps look for good ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, load, maximum, minimum, splat, store, total
from tssqkp.solvers.native.runtime.margins import INHERITED_PRICE, SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.sparse.box import GREATEST_PENALTY, Box
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    REMOVED,
    TAKEN,
    Iterate,
    Model,
    later_entries,
    today_entries,
)

# Step lengths and when to stop. They affect how fast the bound falls, never its validity.
_DUAL_STEP = 0.5  # the primal steps are longer by as much as this is shorter than 1
# Few items answer a change of price, so its first steps are longer than convergence would allow.
_BOLD, _BOLD_STEPS, _SAFE = 2.0, 30, 1.2
_OVERLOAD, _PATIENCE, _QUICKER, _SLOWER, _LEAST_PACE = 1e-3, 12, 1.15, 0.97, 0.3
_LEAST_INERTIA = 1e-3  # in usual profits
_LEAST_FALL, _WIDEST_GAP = 0.04, 0.2


class Relaxed(NamedTuple):
    bound: float
    magnitude: float  # the size of its terms


@kernel
def relax(model: Model, iterate: Iterate, box: Box, cutoff: float, period: int, meter: Meter) -> Relaxed:
    """The bound of the iterate that is left. Steps go on while a period of them closes enough of the gap."""
    lanes, later_pairs, best, earlier, stalled = (
        model.today,
        box.pair_count - box.first_pairs,
        np.inf,
        np.inf,
        0,
    )
    work = 100 + 20 * box.first_pairs + later_pairs * (8 + 3 * lanes) + model.n * (50 + 12 * lanes)
    work += (len(model.entries) + len(model.limits) // (lanes + 1) - 1) * (10 + 3 * lanes)
    for k in range(len(model.limits)):
        if iterate.prices[k] > INHERITED_PRICE * model.limits[k].usual_price:
            iterate.prices[k] = iterate.paces[k] = model.limits[k].usual_price
    for step in range(1 << 40):
        stride = _DUAL_STEP if step else 0.0  # the first step has no extrapolated point to go by
        _move_prices(model, iterate, box, stride * (_BOLD if step < _BOLD_STEPS else _SAFE))
        bound = box.profit + _share_later_pairs(model, iterate, box, stride / 2)
        bound += _share_first_pairs(model, iterate, box, stride / 2)
        bound, magnitude = _move_items(model, iterate, box, bound)
        if spend(meter, work) or bound <= cutoff:
            break
        best = min(best, bound)
        if not stalled and step % period == period - 1:
            wanted = _LEAST_FALL * min(best - cutoff, _WIDEST_GAP * abs(best) / period)
            earlier, stalled = best, int(step > period and not earlier - best > wanted)
        stalled += stalled > 0
        if stalled and (bound <= best or stalled > period):  # the bound oscillates, so end where it is low
            break
    return Relaxed(bound, magnitude)


@inlined
def _move_prices(model: Model, iterate: Iterate, box: Box, stride: float) -> None:
    """A price that keeps rising quickens its pace, since a prohibitive penalty needs a very high one."""
    loads = box.loads
    for k in range(len(model.limits) if stride else 0):
        if model.probability[k] == 0:
            continue
        excess = (loads.at_low[k] + loads.extrapolated[k] - model.limits[k].most) / (loads.swing[k] + 1)
        price = iterate.prices[k] = max(
            iterate.prices[k] + stride * iterate.paces[k] * max(excess, -1.0), 0.0
        )
        streak = iterate.streaks[k] = iterate.streaks[k] + 1 if excess > _OVERLOAD else 0.0
        pace = iterate.paces[k] * (_QUICKER if streak > _PATIENCE else _SLOWER)
        iterate.paces[k] = min(max(pace, _LEAST_PACE * price, model.limits[k].usual_price), 1e100)


@inlined
def _share_first_pairs(model: Model, iterate: Iterate, box: Box, stride: float) -> float:
    """Move the shares, and add their planes to the slopes. Returns the planes' height at zero."""
    height, cap = 0.0, GREATEST_PENALTY * model.usual_profit
    for edge in range(box.first_pairs):
        place = box.pairs[edge]
        pair, share = model.pairs[place], iterate.first_shares[place]
        one, other, c = box.items[pair.one], box.items[pair.other], pair.profit
        width, other_width = box.most[TAKEN, pair.one], box.most[TAKEN, pair.other]
        if c > 0:
            share = min(max(share - stride * (one.extrapolated - other.extrapolated), 0.0), 1.0)
            charge = box.charges[place]
            slope, other_slope = share * (c - charge) + charge, (1 - share) * (c - charge) + charge
            height -= charge * width * other_width
        else:
            share += stride * min(-c, cap) * (one.extrapolated + other.extrapolated - 1)
            share = min(max(share, 0.0), -c)
            slope, other_slope, height = -share, -share, height + share * width * other_width
        iterate.first_shares[place] = share
        one.slope += slope * other_width
        other.slope += other_slope * width
    return height


@inlined
def _share_later_pairs(model: Model, iterate: Iterate, box: Box, stride: float) -> float:
    slopes, ahead, shares = box.moves.slope, box.moves.extrapolated, iterate.later_shares
    height, cap = splat(0.0), GREATEST_PENALTY * model.usual_profit
    for edge in range(box.first_pairs, box.pair_count):
        pair, row = model.pairs[box.pairs[edge]], box.pairs[edge] - model.first_pairs
        i, j, move = pair.one, pair.other, pair.variable
        range_i, range_j, widths = (
            box.most[move, i],
            box.most[move, j],
            box.most[TAKEN, i] * box.most[TAKEN, j],
        )
        profit, neither, charge = 0.0, 0.0, splat(0.0)
        if pair.twin >= 0 and widths > 0:
            part, profit = iterate.first_shares[pair.twin], model.pairs[pair.twin].profit
            neither = 1 - (1 - part) * box.items[i].extrapolated - part * box.items[j].extrapolated
            neither *= widths / (range_i * range_j)
        for s in range(0, model.today, LANES):
            c, share = load(model.later_pairs, (row, s)), load(shares, (row, s))
            ahead_i, ahead_j = load(ahead, (i, move, s)), load(ahead, (j, move, s))
            if move == ADDED:
                share = minimum(maximum(share - c * (ahead_i - ahead_j) * stride, 0.0), c)
                slope_i, slope_j = share, c - share
            else:
                pace, p = minimum(c, cap) * stride, load(model.probability, s)
                share += pace * (ahead_i + ahead_j - 1.0)
                share = minimum(maximum(maximum(minimum(share + pace * neither, profit), share), 0.0), c)
                slope_i = slope_j = 0.0 - share
                height += share * p * (range_i * range_j)
                charge += minimum(share, profit) * p
            store(shares, (row, s), share)
            store(slopes, (i, move, s), load(slopes, (i, move, s)) + slope_i * range_j)
            store(slopes, (j, move, s), load(slopes, (j, move, s)) + slope_j * range_i)
        if profit > 0:
            box.charges[pair.twin] = min(total(charge), profit)
    return total(height)


@inlined
def _move_items(model: Model, iterate: Iterate, box: Box, bound: float) -> tuple[float, float]:
    """Take a step in each item's variables, and complete the bound. The slopes are left as without pairs."""
    today, loads, prices, magnitude = model.today, box.loads, iterate.prices, abs(bound)
    for k in range(len(model.limits)):
        p, limit = model.probability[k], model.limits[k]
        bound += p * prices[k] * (limit.most - loads.at_low[k])
        dearest = p * max(prices[k], limit.usual_price)  # `graph` tries that one too
        magnitude, loads.extrapolated[k] = magnitude + dearest * (abs(loads.at_low[k]) + loads.swing[k]), 0.0
    for i in range(model.n):
        item, width, addable = box.items[i], box.most[TAKEN, i], box.most[ADDED, i]
        z, moved = min(max(iterate.taken[i] - item.low, 0.0), width), 0.0
        earned, slope, pull, stiffness = _step_moves(model, iterate, box, i, z)
        if width > 0:
            w, first = model.w[i], model.starts[i] + int(item.low)
            own = item.beside + item.slope - prices[today] * w
            item.side_inertia = 0.0
            for place in today_entries(model, i):
                entry = model.entries[place]
                own -= prices[entry.limit] * entry.weight
                item.side_inertia += iterate.paces[entry.limit] * abs(entry.weight)
            inertia = (
                iterate.paces[today] * w
                + item.side_inertia
                + item.degree
                + _LEAST_INERTIA * model.usual_profit
            )
            reduced, force, step = own + slope, own + pull, 1 / (stiffness + _DUAL_STEP * inertia / width)
            for copy in range(int(width)):
                earned += max(reduced + model.own[first + copy], 0.0)
                moved += min(max(z - copy + (force + model.own[first + copy]) * step, 0.0), 1.0)
            item.reduced, item.slope, item.extrapolated = reduced, 0.0, (2 * moved - z) / width
            loads.extrapolated[today] += w * (2 * moved - z)
            for place in today_entries(model, i):
                entry = model.entries[place]
                loads.extrapolated[entry.limit] += entry.weight * (2 * moved - z)
        iterate.taken[i], bound, magnitude = item.low + moved, bound + earned, magnitude + earned
        per_held, per_addable = 1 / max(box.most[REMOVED, i], 1.0), 1 / max(addable, 1.0)
        entries = later_entries(model, i)
        for s in range(0, today, LANES):
            removed = _settle(model, iterate, box, (i, REMOVED, s), item.low + moved, per_held)
            added = _settle(model, iterate, box, (i, ADDED, s), addable - moved, per_addable)
            change = added - removed + (2 * moved - z)
            store(loads.extrapolated, s, load(loads.extrapolated, s) + load(model.a, (i, s)) * change)
            for place in entries:
                k, a = model.entries[place].limit + s, load(model.entry_weights, (place, s))
                store(loads.extrapolated, k, load(loads.extrapolated, k) + a * change)
    return bound + SUM_ERROR * magnitude, magnitude


@inlined
def _step_moves(
    model: Model, iterate: Iterate, box: Box, i: int, z: float
) -> tuple[float, float, float, float]:
    """Leave a step of the item's moves, not yet clipped, in their extrapolated points.

    Returns their expected gain at z = 0 and its slope in z, and how hard and how stiffly they pull on z.
    """
    moves, low, width, addable = box.moves, box.items[i].low, box.most[TAKEN, i], box.most[ADDED, i]
    per_held, per_addable = 1 / max(box.most[REMOVED, i], 1.0), 1 / max(addable, 1.0)
    gain, slope, pull, stiffness = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    entries = later_entries(model, i)
    for s in range(0, model.today, LANES):
        a, p, out, into = load(model.a, (i, s)), load(model.probability, s), (i, REMOVED, s), (i, ADDED, s)
        cost = a * load(iterate.prices, s)
        inertia = a * load(iterate.paces, s) + _LEAST_INERTIA * model.usual_profit
        for place in entries:
            k, a = model.entries[place].limit + s, load(model.entry_weights, (place, s))
            cost += a * load(iterate.prices, k)
            inertia += maximum(a, 0.0 - a) * load(iterate.paces, k)
        removal, addition = load(moves.slope, out) + cost, load(moves.slope, into) - cost
        firm_v = (inertia + load(moves.degree, out)) * (_DUAL_STEP * per_held)
        firm_u = (inertia + load(moves.degree, into)) * (_DUAL_STEP * per_addable)
        v, u = load(iterate.moves, out) + removal / firm_v, load(iterate.moves, into) + addition / firm_u
        store(moves.extrapolated, out, v)
        store(moves.extrapolated, into, u)
        removal, addition = maximum(removal, 0.0), maximum(addition, 0.0)
        gain += (removal * low + addition * addable) * p
        if width > 0:  # moves that z leaves no room for pull on it
            firm_v, firm_u = if_less(low + z, v, firm_v, 0.0), if_less(addable - z, u, firm_u, 0.0)
            slope += (removal - addition - cost) * p
            pull += (firm_v * (v - (low + z)) - firm_u * (u - (addable - z)) - cost) * p
            stiffness += (firm_v + firm_u + inertia * (_DUAL_STEP / width)) * p
    return total(gain), total(slope), total(pull), total(stiffness)


@inlined
def _settle(
    model: Model, iterate: Iterate, box: Box, move: tuple[int, int, int], most: float, per: float
) -> Floats:
    """Clip the step that `_step_moves` left, and return its extrapolation."""
    amount = minimum(maximum(load(box.moves.extrapolated, move), 0.0), most)
    ahead = amount + amount - load(iterate.moves, move)
    store(iterate.moves, move, amount)
    store(box.moves.extrapolated, move, ahead * per)
    store(box.moves.slope, move, load(model.worth, move))
    return ahead
