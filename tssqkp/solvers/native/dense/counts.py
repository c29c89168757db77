"""Solving a knapsack of moves, by pairs of counts: k additions with r removals.

The additions and the removals each have a concave form, and share only the room. With a Lagrangian price on
it they come apart, since a plan that fits is worth at most its two priced worths and the price of the room.
The pair of counts with the greatest such bound is always next, and gets the cheapest step that it lacks:

1. tangent planes;
2. on a large form, a better price, and then better shifts;
3. the exact priced worth of each form, by enumeration;
4. an enumeration that joins the two forms, and respects the room and the side constraints.

Where there are side constraints, a search that takes long starts again, under a surrogate constraint that
suits the pair of counts that held it up.
"""

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.enumeration import least_use_by_others, next_set, start_enumeration
from tssqkp.solvers.native.dense.forms import LARGE, Form, new_form
from tssqkp.solvers.native.dense.fronts import Front, join, list_partners, new_front, relieve
from tssqkp.solvers.native.dense.knapsack import Knapsack, Moves, just_above, trivial_bound, value_of
from tssqkp.solvers.native.dense.local_search import Packing, parting
from tssqkp.solvers.native.dense.prices import Multipliers, downhill, likely_price, new_multipliers, reprice
from tssqkp.solvers.native.dense.shifts import refit
from tssqkp.solvers.native.dense.surrogate import Expansion, weigh_by_surrogate
from tssqkp.solvers.native.dense.tangents import tangent, tighten
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, smallest
from tssqkp.solvers.native.runtime.margins import WORTH_ERROR
from tssqkp.solvers.native.runtime.meter import FRONT_DOUBLES, Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark, matrix, vector

# Sizes of a form. A tiny one is searched with no preparation, and a small one with no intermediate steps.
_TINY, _SMALL = 13, 20
_MOST_REPRICINGS = 12
_FIRST_SHARE = 100_000  # of the effort, before the surrogate constraint is fitted again
_TARGET_STEP = 0.2  # the least by which a target comes down, as a share of the forms' shifts
_LEAST_FALL = 0.08  # that another price must promise, as a share of a form's shift


@kernel
def solve_moves(moves: Moves, room: float, plan: Packing, cutoff: float, effort: int, meter: Meter) -> float:
    """Improve the plan, and return a bound on the best. One as low as the cutoff ends the work.

    A plan that is not feasible has the value −∞. A better one replaces only its `chosen` and its value.
    """
    found, bound = plan.totals[0], trivial_bound(moves.knapsack, 1.0)
    if found.value > -np.inf:
        found.value = value_of(moves.knapsack, plan.chosen)
    if not meter.stopped and bound > max(found.value, cutoff):
        bound = min(bound, max(_search_with_restarts(moves, room, plan, cutoff, effort, meter), cutoff))
    return max(bound, found.value)


@kernel
def _search_with_restarts(
    moves: Moves, room: float, plan: Packing, cutoff: float, effort: int, meter: Meter
) -> float:
    """Returns a bound, or −∞ if nothing beats both the plan and the cutoff."""
    knapsack = moves.knapsack
    if plan.totals[0].value == -np.inf:  # a target can only come down in steps towards a finite cutoff
        cutoff = max(cutoff, -2 * trivial_bound(knapsack, -1.0) - 1)
    # Bounds on the plans with k additions and r removals. They hold under any surrogate constraint.
    caps = matrix(meter, moves.most_added + 1, moves.most_removed + 1, np.inf)
    price = likely_price(knapsack, plan)
    share = _FIRST_SHARE + 40 * knapsack.size**2 if knapsack.priced > 1 else effort
    taken = mark(meter)
    while True:
        work = meter.work
        multipliers = new_multipliers(moves, room, price, meter)
        bound, hardest = _search(moves, multipliers, plan, cutoff, min(share, effort), caps, meter)
        effort -= max(meter.work - work, share)
        if bound == -np.inf or effort <= 0 or meter.stopped:
            return bound
        room, price = weigh_by_surrogate(knapsack, plan, hardest, meter)
        share += share // 2
        give_back(meter, taken)


@kernel
def _search(
    moves: Moves, multipliers: Multipliers, plan: Packing, cutoff: float, effort: int, caps: Floats,
    meter: Meter,
) -> tuple[float, Expansion]:  # fmt: skip
    """Under the present weights. If it gives up, it also tells how the hardest pair of counts looks."""
    knapsack, prices = moves.knapsack, multipliers.prices
    sureness = _sureness(moves, plan, prices[3], meter)
    add = new_form(knapsack, 0, moves.removals_from, sureness, moves.most_added, prices, meter)
    remove = new_form(
        knapsack, moves.removals_from, moves.reliefs_from, sureness, moves.most_removed, prices, meter
    )
    entries = min(256 + (effort >> 14), FRONT_DOUBLES // (knapsack.size + knapsack.width + LANES))
    partners = new_front(meter, entries, knapsack)
    bounds = vector(meter, add.most + 1, np.inf)  # on the plans with k additions. They only ever fall.
    repricings = _MOST_REPRICINGS if max(add.size, remove.size) > LARGE else 0
    bound = np.inf
    k = r = p = 0  # the two counts, and the lane of their best price
    taken = mark(meter)
    while not spend(meter, 40 + 2 * add.most + 6 * remove.most):
        give_back(meter, taken)
        cutoff = max(cutoff, just_above(plan.totals[0].value))

        # Find the pair of counts with the greatest bound. One that is out of date is brought down first.
        k = moves.fewest_added
        for other in range(k, add.most + 1):
            k = other if bounds[other] > bounds[k] else k
        bound = bounds[k]
        if bound <= cutoff:
            bound = -np.inf
            break
        latest, r, p = _best_pair(add, k, remove, multipliers, caps)
        if latest < bound:
            bounds[k] = latest
            continue

        # Take the cheapest step that it lacks. Only fitting and enumeration count against the effort.
        if _tighten_pair(add, k, remove, r, p, multipliers, meter):
            continue
        if repricings > 0 and reprice(multipliers, add, k, remove, r, p):
            repricings -= 1
            continue
        until = meter.work + effort
        if effort > 0 and (refit(add, k, p, prices, meter) or refit(remove, r, p, prices, meter)):
            effort = until - meter.work
            continue
        is_complete, cap = _enumerate_pair(
            moves, add, k, remove, r, p, multipliers, bound, cutoff, until, partners, plan, meter
        )
        caps[k, r] = min(caps[k, r], cap)
        effort = until - meter.work
        if not is_complete or effort < 0:
            break

    size = knapsack.size if knapsack.priced > 1 else 0
    point, gain, curvature = vector(meter, size, 0.0), vector(meter, size, 0.0), vector(meter, size, 0.0)
    hardest = Expansion(point, gain, curvature, moves.removals_from, moves.reliefs_from)
    if size and bound > -np.inf and not meter.stopped:
        copy_into(gain, knapsack.linear)
        _expand(add, k, prices[p], hardest, meter)
        _expand(remove, r, prices[p], hardest, meter)
        for k in range(add.most + 1):
            for r in range(remove.most + 1):
                caps[k, r] = min(caps[k, r], _pair_bound(add, k, remove, r, multipliers))
    return bound, hardest


@kernel
def _enumerate_pair(
    moves: Moves, add: Form, k: int, remove: Form, r: int, p: int, multipliers: Multipliers, bound: float,
    cutoff: float, until: int, partners: Front, plan: Packing, meter: Meter,
) -> tuple[bool, float]:  # fmt: skip
    """One enumeration for these counts. Returns whether it ended, and a new bound on their plans or ∞."""
    knapsack, price, credit = moves.knapsack, multipliers.prices[p], multipliers.credit[p]
    # The form with the longer search is joined to a list of the other form's sets.
    add_is_long = min(k, add.size - k) * add.size > min(r, remove.size - r) * remove.size
    long, many, short, few = (add, k, remove, r) if add_is_long else (remove, r, add, k)
    is_list_long = few > 0 and short.size > _TINY

    # That list is short only once the long form's bound is attained.
    has_partners = few > 0 or moves.reliefs_from < knapsack.size
    if many > 0 and long.size > (_TINY if has_partners else LARGE) and long.spent[many, p] < np.inf:
        if is_list_long and short.spent[few, p] < long.spent[many, p]:
            long, many, short, few = short, few, long, many
        needed = cutoff - credit - short.bounds[few, p]
        return _shave(knapsack, long, many, p, price, needed, until, meter), np.inf

    # A cutoff far below the pair's best would make it long too, so a target comes down in steps.
    target = bound - max(_TARGET_STEP * (add.shift + remove.shift), (bound - cutoff) / 4)
    if not (cutoff < target < bound and (long.size > LARGE or is_list_long)):
        target = cutoff
    floor = target - credit - long.bounds[many, p]
    heaviest = multipliers.widest + long.releases[long.size, many + 1]
    value = plan.totals[0].value
    is_complete = (
        list_partners(knapsack, short, few, price, floor, heaviest, until, partners, meter)
        and relieve(moves, price, floor, partners, meter)
        and join(knapsack, multipliers.room, long, many, price, target, until, partners, plan, meter)
    )
    if not is_complete:
        return False, np.inf
    return True, -np.inf if plan.totals[0].value > value else target


@kernel
def _expand(form: Form, k: int, price: float, near: Expansion, meter: Meter) -> None:
    """Describe the form around its best point of k items. As k is held, only the gains' spread matters."""
    tangent(form, k, price, False, meter)
    mean = 0.0
    for i in range(form.size):
        mean += form.items.slope[i] / form.size
    for i in range(form.size):
        move = form.moves[i]
        near.point[move] = form.items.point[i]
        near.gain[move] = form.items.slope[i] - mean
        near.curvature[move] = 2 * form.items.shift[i]


@allocating
def _sureness(moves: Moves, plan: Packing, price: float, meter: Meter) -> Floats:
    """How far each move's priced gain is from the line that parts its form's chosen moves from the rest."""
    knapsack, keys, surest = moves.knapsack, vector(meter, moves.reliefs_from, 0.0), 0.0
    for start, stop in ((0, moves.removals_from), (moves.removals_from, moves.reliefs_from)):
        worst_in, best_out = parting(knapsack, plan, price, start, stop)
        line = (worst_in + best_out) / 2 if worst_in - best_out < np.inf else 0.0
        for move in range(start, stop):
            keys[move] = abs(plan.gain[move] - price * knapsack.weight[move] - line)
            surest = max(surest, keys[move])
    for move in range(moves.reliefs_from):  # a rule that is not priced must be met early
        for row in range(max(knapsack.priced, 1), knapsack.width):
            if knapsack.usage[move, row]:
                keys[move] += surest
                break
    return keys


@inlined
def _pair_bound(add: Form, k: int, remove: Form, r: int, multipliers: Multipliers) -> float:
    if multipliers.widest + add.releases[add.size, k + 1] + remove.releases[remove.size, r + 1] < 0:
        return -np.inf
    return smallest(load(add.bounds, (k, 0)) + load(multipliers.credit, 0) + load(remove.bounds, (r, 0)))


@kernel
def _best_pair(
    add: Form, k: int, remove: Form, multipliers: Multipliers, caps: Floats
) -> tuple[float, int, int]:
    """The bound on the plans with k additions, and the number of removals and the price that give it."""
    best, count = -np.inf, 0
    for r in range(remove.most + 1):
        bound = min(_pair_bound(add, k, remove, r, multipliers), caps[k, r])
        if bound > best:
            best, count = bound, r
    least, price = np.inf, 0
    for p in range(LANES):
        bound = add.bounds[k, p] + multipliers.credit[p] + remove.bounds[count, p]
        if bound < least:
            least, price = bound, p
    return best, count, price


@kernel
def _tighten_pair(
    add: Form, k: int, remove: Form, r: int, p: int, multipliers: Multipliers, meter: Meter
) -> bool:
    """Add a plane that is still missing at this price, or at the next one downhill. False if none is."""
    prices = multipliers.prices
    if tighten(remove, r, p, prices, meter) or tighten(add, k, p, prices, meter):
        return True
    if max(add.size, remove.size) < _TINY:
        return False
    q, fall = downhill(multipliers, add, k, remove, r, p)
    worthwhile = fall > _LEAST_FALL * max(add.shift, remove.shift)
    return worthwhile and (tighten(remove, r, q, prices, meter) or tighten(add, k, q, prices, meter))


@kernel
def _shave(
    knapsack: Knapsack, form: Form, k: int, p: int, price: float, needed: float, until: int, meter: Meter
) -> bool:
    """Lower a bound by searching below it, on a large form in steps. False if that gave up."""
    work, floor, gap = meter.work, needed, form.bounds[k, p] - needed
    if form.size > _SMALL and gap < form.size * form.shift:
        floor = max(floor, form.bounds[k, p] - max(form.shift * 18 / form.size, gap / 10))
    is_attained = floor >= form.bounds[k, p]
    others = least_use_by_others(knapsack, form, meter)
    sets = start_enumeration(knapsack, form, k, price, np.inf, others, until, meter)
    found = sets.status[0]
    while next_set(knapsack, form, sets, floor, meter):
        if found.worth - price * found.weight > floor:
            floor = found.worth - price * found.weight + WORTH_ERROR * abs(found.worth)
            is_attained = True
    if found.complete:
        form.spent[k, p] += np.inf if is_attained else meter.work - work
        form.bounds[k, p] = min(form.bounds[k, p], floor)
    return found.complete != 0
