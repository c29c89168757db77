"""The problem as the sparse kernels read it: a row an item or a pair, and a lane a scenario.

An item here is a kind (see `kinds.py`), and a decision says how many copies of each it takes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.scratch import Integers

# An item's three variables: its copies that are taken now, removed later and added later.
TAKEN, REMOVED, ADDED = range(3)
WEIGHT = TAKEN  # in `Model.moves`
# The rows of `Model.scenarios`.
LIMIT, PROBABILITY, USUAL_PRICE = range(3)
# The rows of `Iterate.prices`.
PRICE, PACE, STREAK = range(3)


class Model(NamedTuple):
    """A pair's number is what one copy of each of its items earn, or cost, together."""

    n: int
    omega: int  # 0 if no decision has any recourse
    first_pairs: int  # `ends` lists so many pairs of Q, then those of R, then those of T
    additions_from: int
    usual_profit: float
    least_profit: float  # in size, of those that are not 0
    step: float  # every expected profit is a multiple of this, or it is 0
    recourse_step: float  # the same for one scenario's recourse
    starts: Integers  # where each item's copies begin in `numbers`
    ends: Integers  # a pair's two items and, for one of R, the same pair of Q if that is positive, or −1
    numbers: Floats  # the n weights, the first stage's pairs, and the profits of each item's copies, falling
    moves: Floats  # [3 item + WEIGHT, REMOVED or ADDED, scenario]: a, minus R's diagonal, and T's diagonal
    later_pairs: Floats  # [pair − first_pairs, scenario], never negative
    scenarios: Floats  # the column after the lanes is the first stage's


class Iterate(NamedTuple):
    """A point of the relaxation and of its dual. Any such point gives a valid bound."""

    first: Floats  # the n amounts taken, and the shares of Q's pairs, a positive one's as a fraction
    moves: Floats  # [2 item − 1 + REMOVED or ADDED, scenario]
    shares: Floats  # laid out as `Model.later_pairs`
    prices: Floats  # laid out as `Model.scenarios`


def first_iterate(model: Model) -> Iterate:
    n, usual = model.n, model.scenarios[USUAL_PRICE]
    first = (model.numbers[: n + model.first_pairs] > 0) / 2
    first[:n] = 1 / 2
    shares = model.later_pairs / 2
    shares[: model.additions_from - model.first_pairs] = 0.0
    prices = usual * [[1 / 2], [1], [0]]
    return Iterate(first, np.zeros((2 * n, model.moves.shape[1])), shares, prices)


def scratch_doubles(model: Model) -> int:
    """More than the kernels take from the stack."""
    lanes, pairs = model.moves.shape[1], len(model.ends)
    return (model.n + LANES) * (6 * lanes + 152) + 32 * pairs + len(model.numbers) + 16 * lanes + 1024


@kernel
def first_stage_value(model: Model, x: Floats) -> float:
    value = 0.0
    for i in range(model.n):
        for copy in range(int(x[i])):
            value += model.numbers[model.starts[i] + copy]
    for pair in range(model.first_pairs):
        value += model.numbers[model.n + pair] * x[model.ends[pair, 0]] * x[model.ends[pair, 1]]
    return value


@kernel
def plan_value(model: Model, scenario: int, plan: Floats) -> float:
    """The recourse of a plan that is laid out as a column of `Model.moves`."""
    value = 0.0
    for i in range(0, 3 * model.n, 3):
        value += model.moves[i + REMOVED, scenario] * plan[i + REMOVED]
        value += model.moves[i + ADDED, scenario] * plan[i + ADDED]
    for pair in range(model.first_pairs, len(model.ends)):
        move, sign = (REMOVED, -1.0) if pair < model.additions_from else (ADDED, 1.0)
        both = plan[3 * model.ends[pair, 0] + move] * plan[3 * model.ends[pair, 1] + move]
        value += sign * both * model.later_pairs[pair - model.first_pairs, scenario]
    return value
