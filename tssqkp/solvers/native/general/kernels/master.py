"""The restricted master problem: the best mixture of each block's columns that agrees with one fractional x.

It is solved by the alternating direction method of multipliers, as in progressive hedging over the columns'
hull (Boland et al., 2018). A block need not agree with x: it pays for the difference, so its multipliers stay
between what an added item earns and what a removed one costs. A few steps at a time keep them stable.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.kernels.pricing import COLUMNS, Pool, Prices, score_columns, values_in
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import entry, inlined
from tssqkp.solvers.native.runtime.lanes import LANES, load, total

_NEWTON_STEPS = 2  # for each item and step


class Master(NamedTuple):
    """Arrays by block and item. The multipliers are `Prices.shift`."""

    least: Floats
    greatest: Floats
    """The range of the multipliers."""
    penalty: Floats
    mixture: Floats
    target: Floats
    """Where the penalty draws the mixture: x, but for the changes that the block pays for."""
    x: Floats
    shift: Floats
    gradient: Floats
    """Working space for one block: by item and by column, the gradient of its penalised objective."""


@entry("general/kernels")
def balance(master: Master, pool: Pool, prices: Prices, free: Integers, steps: int, exchanges: int) -> float:
    """Move the multipliers of the `free` items. Returns an estimate of the restricted problem's optimum."""
    blocks = len(pool.objective)
    multipliers = prices.shift
    for block in range(blocks):
        _mix_allowed(master, pool, prices, block, free)
    for _ in range(steps):
        for block in range(blocks):
            copy_into(master.shift, multipliers[block])
            for _ in range(exchanges):
                if not _exchange(master, pool, prices, block, free):
                    break
        for i in free:
            _update_consensus(master, multipliers, i)
    estimate = 0.0
    for block in range(blocks):
        score_columns(pool, prices, block, multipliers[block], master.gradient)
        for k in range(COLUMNS):
            estimate += pool.weight[block, k] * master.gradient[k] if pool.weight[block, k] else 0.0
        for i in free:  # the change itself, in place of its multiplier
            change = master.mixture[block, i] - master.x[i]
            marginal = master.least[block, i] if change > 0 else master.greatest[block, i]
            estimate += (marginal - multipliers[block, i]) * change if abs(marginal) < np.inf else 0.0
            estimate -= multipliers[block, i] * (master.x[i] - prices.origin[i])
    return estimate


@inlined
def _mix_allowed(master: Master, pool: Pool, prices: Prices, block: int, free: Integers) -> None:
    """Start from the last mixture, without the columns that the bounds now exclude."""
    weight = pool.weight[block]
    missing = 1.0
    best = score_columns(pool, prices, block, prices.shift[block], master.gradient)
    for k in range(COLUMNS):
        weight[k] *= master.gradient[k] > -np.inf
        missing -= weight[k]
    if best >= 0:
        weight[best] += max(missing, 0.0)
    for i in free:
        mixed = 0.0
        for k in range(0, COLUMNS, LANES):
            mixed += total(load(weight, k) * values_in(pool.columns[block, i], k))
        master.mixture[block, i] = mixed if best >= 0 else master.x[i]


@inlined
def _exchange(master: Master, pool: Pool, prices: Prices, block: int, free: Integers) -> bool:
    """A pairwise Frank–Wolfe step: weight goes from the worst column in use to the best, if they differ."""
    weight = pool.weight[block]
    columns = pool.columns[block]
    mixture = master.mixture[block]
    penalty = master.penalty[block]
    gradient = master.gradient
    for i in free:
        master.shift[i] = prices.shift[block, i] - penalty[i] * (mixture[i] - master.target[block, i])
    best = score_columns(pool, prices, block, master.shift, gradient)
    worst = 0
    lowest = np.inf
    for k in range(COLUMNS):
        score = gradient[k] if weight[k] else np.inf
        worst = k if score < lowest else worst
        lowest = min(lowest, score)
    if best < 0 or gradient[best] <= lowest:
        return False
    curvature = 0.0
    for i in free:
        curvature += penalty[i] * ((columns[i] >> best ^ columns[i] >> worst) & 1)
    amount = min((gradient[best] - lowest) / curvature, weight[worst])
    weight[best] += amount
    weight[worst] -= amount
    for i in free:
        mixture[i] += amount * ((columns[i] >> best & 1) - (columns[i] >> worst & 1))
    return True


@inlined
def _update_consensus(master: Master, multipliers: Floats, i: int) -> None:
    """Move x towards where the item's new multipliers sum to 0, and take those."""
    x = master.x[i]
    for _ in range(_NEWTON_STEPS):
        imbalance = 0.0
        slope = 0.0
        steepest = 0.0
        for block in range(len(multipliers)):
            penalty = master.penalty[block, i]
            wanted = multipliers[block, i] - penalty * (master.mixture[block, i] - x)
            allowed = min(max(wanted, master.least[block, i]), master.greatest[block, i])
            imbalance += allowed
            slope += penalty * (allowed == wanted)
            steepest += penalty
        x -= imbalance / max(slope, 0.6 * steepest)
    master.x[i] = x
    for block in range(len(multipliers)):
        penalty = master.penalty[block, i]
        wanted = multipliers[block, i] - penalty * (master.mixture[block, i] - x)
        allowed = min(max(wanted, master.least[block, i]), master.greatest[block, i])
        master.target[block, i] = master.mixture[block, i] + (allowed - multipliers[block, i]) / penalty
        multipliers[block, i] = allowed
