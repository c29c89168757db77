"""A node's ranges, and what the relaxation works out from them once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, minimum, store
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, integers, matrix, vector
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    REMOVED,
    TAKEN,
    WEIGHT,
    Model,
)

# The columns of `Box.items`. The first three are the greatest values of z, the removals and the additions.
WIDTH = TAKEN
LOW, BESIDE, REDUCED, SLOPE, LEAD, DEGREE = range(3, 9)
# An item has six rows in `Box.moves`: 6 item − 1 + REMOVED or ADDED for its slopes, and so much further on.
LEADS, DEGREES = 2, 4
# The rows of `Box.loads`.
LOW_LOAD, LOAD, SWING = range(3)
GREATEST_PENALTY = 2.0  # of a pair, in usual profits, that the relaxation's steps allow for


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
    magnitude: Floats  # one number: the size of the last bound's terms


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
        loads[SWING, lanes] += numbers[i] * width
        for s in range(0, lanes, LANES):
            a = load(model.moves, (3 * i + WEIGHT, s))
            store(loads, (LOW_LOAD, s), load(loads, (LOW_LOAD, s)) + a * low[i])
            store(loads, (SWING, s), load(loads, (SWING, s)) + a * (addable + high[i]))
            store(moves, (6 * i, s), load(model.moves, (3 * i + REMOVED, s)))
            store(moves, (6 * i + 1, s), load(model.moves, (3 * i + ADDED, s)))
    count, cap = 0, GREATEST_PENALTY * model.usual_profit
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
        i = model.ends[pair, 0]
        j = model.ends[pair, 1]
        move = REMOVED if pair < model.additions_from else ADDED
        if items[i, move] * items[j, move] > 0:
            pairs[count], count = pair, count + 1
            one, other = 6 * i - 1 + move + DEGREES, 6 * j - 1 + move + DEGREES
            for s in range(0, lanes, LANES):
                c = minimum(
                    load(model.later_pairs, (pair - model.first_pairs, s)), cap if move == REMOVED else np.inf
                )
                store(moves, (one, s), load(moves, (one, s)) + c * items[j, move])
                store(moves, (other, s), load(moves, (other, s)) + c * items[i, move])
    spend(meter, 300 + (n + count) * (20 + 2 * lanes) + 10 * len(model.ends))
    charges = vector(meter, model.first_pairs, 0.0)
    return Box(profit, first_pairs, pairs, count, items, moves, charges, loads, vector(meter, 1, 0.0))
