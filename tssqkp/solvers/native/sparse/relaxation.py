"""The linear relaxation of a node, over all scenarios at once.

A node gives each item a range low ≤ x ≤ low + width, and z = x − low. For two variables y and y′ with ranges
[0, h] and [0, h′], a number c ≥ 0 and any share s in [0, c], McCormick's inequalities give

    c y y′ ≤ s h′ y + (c − s) h y′        −c y y′ ≤ s (h h′ − h′ y − h y′).

With those planes for the pairs, and a price on each limit, the items come apart: each makes the moves
that pay, and is taken if its reduced profit is positive. So any shares and prices give a valid bound.
Chambolle and Pock's primal-dual steps (2011) look for good ones. Each moves the prices and shares, which are
the dual variables, against the *extrapolated* point 2·new − old. It then moves each primal variable by its
reduced profit divided by its *inertia*, which is their diagonal preconditioner.
"""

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
    lanes, later_pairs = model.today, box.pair_count - box.first_pairs
    work = 100 + 20 * box.first_pairs + later_pairs * (8 + 3 * lanes) + model.n * (50 + 12 * lanes)
    work += (len(model.entries) + len(model.limits) // (lanes + 1) - 1) * (10 + 3 * lanes)
    for k in range(len(model.limits)):
        if iterate.prices[k] > INHERITED_PRICE * model.limits[k].usual_price:
            iterate.prices[k] = iterate.paces[k] = model.limits[k].usual_price
    best = best_before = np.inf  # the least bound so far, and that of a period ago
    stalled = 0  # for how many steps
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
            least_fall = _LEAST_FALL * min(best - cutoff, _WIDEST_GAP * abs(best) / period)
            stalled = int(step > period and not best_before - best > least_fall)
            best_before = best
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
        price = max(iterate.prices[k] + stride * iterate.paces[k] * max(excess, -1.0), 0.0)
        iterate.prices[k] = price
        iterate.streaks[k] = iterate.streaks[k] + 1 if excess > _OVERLOAD else 0.0
        pace = iterate.paces[k] * (_QUICKER if iterate.streaks[k] > _PATIENCE else _SLOWER)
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
            share -= stride * c * (one.extrapolated - other.extrapolated)
            share = min(max(share, 0.0), c)
            slope, other_slope = share, c - share
        else:
            share += stride * min(-c, cap) * (one.extrapolated + other.extrapolated - 1)
            share = min(max(share, 0.0), -c)
            slope = other_slope = -share
            height += share * width * other_width
        iterate.first_shares[place] = share
        one.slope += slope * other_width
        other.slope += other_slope * width
    return height


@inlined
def _share_later_pairs(model: Model, iterate: Iterate, box: Box, stride: float) -> float:
    """The same for the pairs of T and R, in all scenarios."""
    slopes, ahead, shares = box.moves.slope, box.moves.extrapolated, iterate.later_shares
    height, cap = splat(0.0), GREATEST_PENALTY * model.usual_profit
    for edge in range(box.first_pairs, box.pair_count):
        pair, row = model.pairs[box.pairs[edge]], box.pairs[edge] - model.first_pairs
        i, j, move = pair.one, pair.other, pair.variable
        range_i, range_j = box.most[move, i], box.most[move, j]
        for s in range(0, model.today, LANES):
            c, share = load(model.later_pairs, (row, s)), load(shares, (row, s))
            ahead_i, ahead_j = load(ahead, (i, move, s)), load(ahead, (j, move, s))
            if move == ADDED:
                share -= c * (ahead_i - ahead_j) * stride
                share = minimum(maximum(share, 0.0), c)
                slope_i, slope_j = share, c - share
            else:
                share += minimum(c, cap) * (ahead_i + ahead_j - 1.0) * stride
                share = minimum(maximum(share, 0.0), c)
                slope_i = slope_j = 0.0 - share
                height += share * load(model.probability, s) * (range_i * range_j)
            store(shares, (row, s), share)
            store(slopes, (i, move, s), load(slopes, (i, move, s)) + slope_i * range_j)
            store(slopes, (j, move, s), load(slopes, (j, move, s)) + slope_j * range_i)
    return total(height)


@inlined
def _move_items(model: Model, iterate: Iterate, box: Box, bound: float) -> tuple[float, float]:
    """Take a step in each item's variables, and complete the bound. The slopes are left as without pairs."""
    loads, magnitude = box.loads, abs(bound)
    for k in range(len(model.limits)):
        p, limit = model.probability[k], model.limits[k]
        bound += p * iterate.prices[k] * (limit.most - loads.at_low[k])
        dearest = p * max(iterate.prices[k], limit.usual_price)  # `graph` tries that one too
        magnitude += dearest * (abs(loads.at_low[k]) + loads.swing[k])
        loads.extrapolated[k] = 0.0
    for i in range(model.n):
        low, width, addable = box.items[i].low, box.most[TAKEN, i], box.most[ADDED, i]
        z = min(max(iterate.taken[i] - low, 0.0), width)
        earned, slope, gradient, inertia = _step_moves(model, iterate, box, i, z)
        new_z = 0.0
        if width > 0:
            new_z, gain = _step_first_stage(model, iterate, box, i, z, slope, gradient, inertia)
            earned += gain
        iterate.taken[i] = low + new_z
        bound += earned
        magnitude += earned
        per_held, per_addable = 1 / max(box.most[REMOVED, i], 1.0), 1 / max(addable, 1.0)
        for s in range(0, model.today, LANES):
            removed = _project(model, iterate, box, (i, REMOVED, s), low + new_z, per_held)
            added = _project(model, iterate, box, (i, ADDED, s), addable - new_z, per_addable)
            change = added - removed + (2 * new_z - z)
            store(loads.extrapolated, s, load(loads.extrapolated, s) + load(model.a, (i, s)) * change)
            for place in later_entries(model, i):
                k, a = model.entries[place].limit + s, load(model.entry_weights, (place, s))
                store(loads.extrapolated, k, load(loads.extrapolated, k) + a * change)
    return bound + SUM_ERROR * magnitude, magnitude


@inlined
def _step_first_stage(
    model: Model, iterate: Iterate, box: Box, i: int, z: float, slope: float, gradient: float, inertia: float
) -> tuple[float, float]:
    """Takes what `_step_moves` found. Returns the new z, and the most that z can add to the bound."""
    item, width, w, today = box.items[i], box.most[TAKEN, i], model.w[i], model.today
    profit = item.beside + item.slope - iterate.prices[today] * w
    item.side_inertia = 0.0
    for place in today_entries(model, i):
        entry = model.entries[place]
        profit -= iterate.prices[entry.limit] * entry.weight
        item.side_inertia += iterate.paces[entry.limit] * abs(entry.weight)
    own_inertia = iterate.paces[today] * w + item.side_inertia + item.degree
    step = 1 / (inertia + _DUAL_STEP * (own_inertia + _LEAST_INERTIA * model.usual_profit) / width)
    item.reduced = profit + slope
    item.slope = 0.0
    first = model.starts[i] + int(item.low)
    new_z = gain = 0.0
    for copy in range(int(width)):
        own = model.own[first + copy]
        gain += max(item.reduced + own, 0.0)
        new_z += min(max(z - copy + (profit + gradient + own) * step, 0.0), 1.0)
    ahead = 2 * new_z - z
    item.extrapolated = ahead / width
    box.loads.extrapolated[today] += w * ahead
    for place in today_entries(model, i):
        entry = model.entries[place]
        box.loads.extrapolated[entry.limit] += entry.weight * ahead
    return new_z, gain


@inlined
def _step_moves(
    model: Model, iterate: Iterate, box: Box, i: int, z: float
) -> tuple[float, float, float, float]:
    """Leave a step of the item's removals v and additions u, not yet projected, in their extrapolated points.

    Returns their expected gain at z = 0 and its slope in z, and what they add to z's gradient and inertia.
    """
    moves, low, width, addable = box.moves, box.items[i].low, box.most[TAKEN, i], box.most[ADDED, i]
    scale_v, scale_u = _DUAL_STEP / max(box.most[REMOVED, i], 1.0), _DUAL_STEP / max(addable, 1.0)
    gain = slope = gradient = inertia_z = splat(0.0)
    for s in range(0, model.today, LANES):
        a, p = load(model.a, (i, s)), load(model.probability, s)
        cost = a * load(iterate.prices, s)
        inertia = a * load(iterate.paces, s) + _LEAST_INERTIA * model.usual_profit
        for place in later_entries(model, i):
            k, a = model.entries[place].limit + s, load(model.entry_weights, (place, s))
            cost += a * load(iterate.prices, k)
            inertia += maximum(a, 0.0 - a) * load(iterate.paces, k)
        at_v, at_u = (i, REMOVED, s), (i, ADDED, s)
        reduced_v = load(moves.slope, at_v) + cost
        reduced_u = load(moves.slope, at_u) - cost
        inertia_v = (inertia + load(moves.degree, at_v)) * scale_v
        inertia_u = (inertia + load(moves.degree, at_u)) * scale_u
        v = load(iterate.moves, at_v) + reduced_v / inertia_v
        u = load(iterate.moves, at_u) + reduced_u / inertia_u
        store(moves.extrapolated, at_v, v)
        store(moves.extrapolated, at_u, u)
        gain_v, gain_u = maximum(reduced_v, 0.0), maximum(reduced_u, 0.0)
        gain += (gain_v * low + gain_u * addable) * p
        if width > 0:  # v ≤ low + z and u ≤ addable − z, so a move that passes its limit acts on z
            inertia_v = if_less(low + z, v, inertia_v, 0.0)
            inertia_u = if_less(addable - z, u, inertia_u, 0.0)
            slope += (gain_v - gain_u - cost) * p
            gradient += (inertia_v * (v - (low + z)) - inertia_u * (u - (addable - z)) - cost) * p
            inertia_z += (inertia_v + inertia_u + inertia * (_DUAL_STEP / width)) * p
    return total(gain), total(slope), total(gradient), total(inertia_z)


@inlined
def _project(
    model: Model, iterate: Iterate, box: Box, move: tuple[int, int, int], most: float, per_range: float
) -> Floats:
    """Clip the step that `_step_moves` left, and return its extrapolation."""
    amount = minimum(maximum(load(box.moves.extrapolated, move), 0.0), most)
    ahead = amount + amount - load(iterate.moves, move)
    store(iterate.moves, move, amount)
    store(box.moves.extrapolated, move, ahead * per_range)
    store(box.moves.slope, move, load(model.worth, move))
    return ahead
