"""The problem as the sparse kernels read it: a row an item or a pair, and a lane a scenario.

An item here is a kind (see `kinds.py`), and a decision says how many copies of each it takes.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, vector

# An item's three variables: its copies that are removed later, added later and taken now. The first two are
# its moves.
REMOVED, ADDED, TAKEN = range(3)

# A term in one variable of each of two items. A pair of Q has its `profit`, for one copy of each.
PAIR = record(one=int, other=int, variable=int, profit=float)
# A limit here is one constraint in one scenario, or today. A narrow one has few items, as most rules do.
LIMIT = record(most=float, usual_price=float, is_narrow=int)
# An item's place in a side constraint: today's limit and its weight there, or the first scenario's limit.
ENTRY = record(limit=int, weight=float)
BANNED = 1e200  # what a move that is not allowed loses


class Model(NamedTuple):
    """The limits are one axis, on which each constraint has a lane for each scenario, and then today's place.

    The first constraint has the weights `w` and `a`. The others are side constraints, listed by item.
    """

    n: int
    omega: int  # 0 if no decision has any recourse
    today: int  # the place of today's first limit, and so the number of lanes
    first_pairs: int  # `pairs` lists so many of Q, then those of R, then those of T
    usual_profit: float
    least_profit: float  # in size, of those that are not 0
    step: float  # every expected profit is a multiple of this, or it is 0
    recourse_step: float  # the same for one scenario's recourse
    floor: float  # no feasible decision is worth so little
    w: Floats
    starts: Integers  # where each item's copies begin in `own`
    own: Floats  # the profits of each item's copies, falling
    pairs: Records
    a: Floats  # [item, scenario]
    worth: Floats  # [item, move, scenario]: minus R's diagonal, and T's diagonal
    later_pairs: Floats  # [pair − first_pairs, scenario], never negative
    limits: Records
    probability: Floats  # [limit]. Today's is 1.
    entry_starts: Integers  # item i's entries of today begin at [2i], and those of the scenarios at [2i + 1]
    entries: Records
    entry_weights: Floats  # [entry, scenario]


class Iterate(NamedTuple):
    """A point of the relaxation and of its dual. Any such point gives a valid bound."""

    taken: Floats
    moves: Floats  # [item, move, scenario]
    first_shares: Floats  # of Q's pairs
    later_shares: Floats  # laid out as `Model.later_pairs`
    prices: Floats  # [limit]
    paces: Floats  # how fast each price moves
    streaks: Floats  # for how many steps its limit has been passed


def first_iterate(model: Model) -> Iterate:
    first, later = model.pairs[: model.first_pairs], model.pairs[model.first_pairs :]
    shares = model.later_pairs * ((later["variable"] == ADDED) / 2)[:, None]
    prices = model.limits["usual_price"] * [[1 / 2], [1], [0]]
    prices[0, model.today + 1 :] = 0.0
    taken, moves = np.full(model.n, 1 / 2), np.zeros(model.worth.shape)
    return Iterate(taken, moves, np.maximum(first["profit"], 0) / 2, shares, *prices)


def scratch_doubles(model: Model) -> int:
    """More than the kernels take from the stack."""
    lanes = model.today
    return (
        (model.n + LANES) * (6 * lanes + 168)
        + 33 * len(model.pairs)
        + len(model.own)
        + 16 * len(model.limits)
        + 1024
    )


@kernel
def first_stage_value(model: Model, x: Floats) -> float:
    value = 0.0
    for i in range(model.n):
        for copy in range(int(x[i])):
            value += model.own[model.starts[i] + copy]
    for place in range(model.first_pairs):
        pair = model.pairs[place]
        value += pair.profit * x[pair.one] * x[pair.other]
    return value


@kernel
def plan_value(model: Model, scenario: int, plan: Floats) -> float:
    """The recourse of a plan, which is indexed by variable and item."""
    value = 0.0
    for i in range(model.n):
        value += model.worth[i, REMOVED, scenario] * plan[REMOVED, i]
        value += model.worth[i, ADDED, scenario] * plan[ADDED, i]
    for row in range(len(model.later_pairs)):
        pair = model.pairs[model.first_pairs + row]
        both = plan[pair.variable, pair.one] * plan[pair.variable, pair.other]
        value += (-both if pair.variable == REMOVED else both) * model.later_pairs[row, scenario]
    return value


@inlined
def today_entries(model: Model, item: int) -> range:
    return range(model.entry_starts[2 * item], model.entry_starts[2 * item + 1])


@inlined
def later_entries(model: Model, item: int) -> range:
    return range(model.entry_starts[2 * item + 1], model.entry_starts[2 * item + 2])


@kernel
def propagate(model: Model, low: Floats, high: Floats, meter: Meter) -> bool:
    """Narrow the ranges to what today's limits allow. False if one of them must be passed."""
    today, slack, has_changed = model.today, vector(meter, len(model.limits), 0.0), True
    while has_changed:
        has_changed = False
        spend(meter, 4 * len(model.entries))
        for k in range(today, len(model.limits), today + 1):
            slack[k] = model.limits[k].most
        for i in range(model.n):
            slack[today] -= model.w[i] * low[i]
            for place in today_entries(model, i):
                entry = model.entries[place]
                slack[entry.limit] -= entry.weight * (low[i] if entry.weight > 0 else high[i])
        for k in range(today, len(model.limits), today + 1):
            if slack[k] < 0:
                return False
        for i in range(model.n):
            has_changed |= _narrow(low, high, i, model.w[i], slack[today]) and len(model.entries) > 0
            for place in today_entries(model, i):
                entry = model.entries[place]
                has_changed |= _narrow(low, high, i, entry.weight, slack[entry.limit])
    return True


@inlined
def _narrow(low: Floats, high: Floats, item: int, weight: float, slack: float) -> bool:
    is_too_wide = abs(weight) * (high[item] - low[item]) > slack
    if is_too_wide and weight > 0:
        high[item] = low[item] + np.floor(slack / weight)
    elif is_too_wide:
        low[item] = high[item] - np.floor(slack / -weight)
    return is_too_wide
