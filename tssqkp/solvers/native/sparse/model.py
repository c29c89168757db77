"""The problem as the sparse kernels read it: a row an item or a pair, and a lane a scenario.

An item here is a kind (see `kinds.py`), and a decision says how many copies of each it takes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.scratch import Integers

# An item's three variables: its copies that are removed later, added later and taken now. The first two are
# its moves.
REMOVED, ADDED, TAKEN = range(3)

# A term in one variable of each of two items. A pair of Q has its `profit`, for one copy of each. A pair of R
# has as its `twin` the same pair of Q if that is positive, or −1.
PAIR = record(one=int, other=int, variable=int, profit=float, twin=int)
LIMIT = record(most=float, usual_price=float)


class Model(NamedTuple):
    """The limits are one axis: a lane for each scenario's, and then today's."""

    n: int
    omega: int  # 0 if no decision has any recourse
    today: int  # the place of today's limit, and so the number of lanes
    first_pairs: int  # `pairs` lists so many of Q, then those of R, then those of T
    usual_profit: float
    least_profit: float  # in size, of those that are not 0
    step: float  # every expected profit is a multiple of this, or it is 0
    recourse_step: float  # the same for one scenario's recourse
    w: Floats
    starts: Integers  # where each item's copies begin in `own`
    own: Floats  # the profits of each item's copies, falling
    pairs: Records
    a: Floats  # [item, scenario]
    worth: Floats  # [item, move, scenario]: minus R's diagonal, and T's diagonal
    later_pairs: Floats  # [pair − first_pairs, scenario], never negative
    limits: Records
    probability: Floats  # [limit]. Today's is 1.


class Iterate(NamedTuple):
    """A point of the relaxation and of its dual. Any such point gives a valid bound."""

    taken: Floats
    moves: Floats  # [item, move, scenario]
    first_shares: Floats  # of Q's pairs, a positive one's as a fraction
    later_shares: Floats  # laid out as `Model.later_pairs`
    prices: Floats  # [limit]
    paces: Floats  # how fast each price moves
    streaks: Floats  # for how many steps its limit has been passed


def first_iterate(model: Model) -> Iterate:
    first, later = model.pairs[: model.first_pairs], model.pairs[model.first_pairs :]
    shares = model.later_pairs * ((later["variable"] == ADDED) / 2)[:, None]
    prices = model.limits["usual_price"] * [[1 / 2], [1], [0]]
    taken, moves = np.full(model.n, 1 / 2), np.zeros(model.worth.shape)
    return Iterate(taken, moves, (first["profit"] > 0) / 2, shares, *prices)


def scratch_doubles(model: Model) -> int:
    """More than the kernels take from the stack."""
    lanes = model.today
    return (model.n + LANES) * (6 * lanes + 168) + 33 * len(model.pairs) + len(model.own) + 16 * lanes + 1024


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


@kernel
def trim(model: Model, low: Floats, high: Floats) -> bool:
    """Lower the highs to what fits beside the lows. False if the lows do not fit."""
    room = model.limits[model.today].most
    for i in range(model.n):
        room -= model.w[i] * low[i]
    for i in range(model.n if room >= 0 else 0):
        if model.w[i] * (high[i] - low[i]) > room:
            high[i] = low[i] + np.floor(room / model.w[i])
    return room >= 0
