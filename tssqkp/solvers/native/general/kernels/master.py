"""The restricted master problem: the best mixture of each block's columns that agrees with one fractional x.

It is solved by the alternating direction method of multipliers, as in progressive hedging over the columns'
hull (Boland et al., 2018). A block need not agree with x: it pays for the difference, so its multipliers stay
between what an added item earns and what a removed one costs. A few steps at a time keep them stable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.kernels.pricing import Pool, Prices, score_columns
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.runtime.compiling import entry, inlined

_EXCHANGES = 4  # of weight between two columns, for each block and step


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
    gradient: Floats
    """By block and column, of the block's penalised objective."""
    pull: Floats
    """The prices that `gradient` reflects."""


@entry("general/kernels")
def balance(master: Master, pool: Pool, prices: Prices, free: Integers, steps: int) -> float:
    """Move the multipliers of the `free` items. Returns an estimate of the restricted problem's optimum."""
    blocks, multipliers = len(pool.worth), prices.shift
    for block in range(blocks):
        _mix_allowed(master, pool, prices, block, free)
    for _ in range(steps):
        for block in range(blocks):
            _improve_mixture(master, pool, multipliers, block, free)
        for i in free:
            _agree(master, multipliers, i)
    estimate = 0.0
    for block in range(blocks):
        score_columns(pool, prices, block, master.gradient[block])
        for k in range(pool.share.shape[1]):
            estimate += pool.share[block, k] * master.gradient[block, k] if pool.share[block, k] else 0.0
        for i in free:  # the change itself, in place of its multiplier
            change = master.mixture[block, i] - master.x[i]
            worth = master.least[block, i] if change > 0 else master.greatest[block, i]
            estimate += (worth - multipliers[block, i]) * change if abs(worth) < np.inf else 0.0
            estimate -= multipliers[block, i] * (master.x[i] - prices.origin[i])
    return estimate


@inlined
def _mix_allowed(master: Master, pool: Pool, prices: Prices, block: int, free: Integers) -> None:
    """Start from the last mixture, without the columns that the bounds now exclude."""
    share, gradient, total = pool.share[block], master.gradient[block], 0.0
    best = score_columns(pool, prices, block, gradient)
    for k in range(len(share)):
        share[k] = share[k] if gradient[k] > -np.inf else 0.0
        total += share[k]
    if best >= 0:
        share[best] += max(1 - total, 0.0)
    for i in free:
        mixed = 0.0
        for k in range(len(share)):
            mixed += share[k] * pool.columns[block, i, k]
        master.mixture[block, i] = mixed if best >= 0 else master.x[i]
        master.pull[block, i] = prices.shift[block, i]


@inlined
def _improve_mixture(master: Master, pool: Pool, multipliers: Floats, block: int, free: Integers) -> None:
    """Pairwise Frank–Wolfe steps: weight goes from the worst column in use to the best one."""
    share, gradient, columns = pool.share[block], master.gradient[block], pool.columns[block]
    mixture, penalty, pull = master.mixture[block], master.penalty[block], master.pull[block]
    for i in free:
        change = multipliers[block, i] - penalty[i] * (mixture[i] - master.target[block, i]) - pull[i]
        if abs(change) > 1e-12 * penalty[i]:
            pull[i] += change
            for k in range(len(share)):
                gradient[k] += change * columns[i, k]
    for _ in range(_EXCHANGES):
        best, worst, highest, lowest, curvature = 0, 0, -np.inf, np.inf, 0.0
        for k in range(len(share)):
            if gradient[k] > highest:
                best, highest = k, gradient[k]
            if share[k] > 0 and gradient[k] < lowest:
                worst, lowest = k, gradient[k]
        if highest <= lowest:
            return
        for i in free:
            curvature += penalty[i] * (columns[i, best] ^ columns[i, worst])
        amount = min((highest - lowest) / curvature, share[worst])
        share[best], share[worst] = share[best] + amount, share[worst] - amount
        for i in free:
            if columns[i, best] != columns[i, worst]:
                moved = amount * (columns[i, best] - columns[i, worst])
                mixture[i], pull[i] = mixture[i] + moved, pull[i] - penalty[i] * moved
                for k in range(len(share)):
                    gradient[k] -= penalty[i] * moved * columns[i, k]


@inlined
def _agree(master: Master, multipliers: Floats, i: int) -> None:
    """Move x towards where the item's new multipliers sum to 0, and take those."""
    x = master.x[i]
    for is_last in (False, False, True):
        total, slope, steepest = 0.0, 0.0, 0.0
        for block in range(len(multipliers)):
            penalty, old = master.penalty[block, i], multipliers[block, i]
            wanted = old - penalty * (master.mixture[block, i] - x)
            new = min(max(wanted, master.least[block, i]), master.greatest[block, i])
            total, slope, steepest = total + new, slope + penalty * (new == wanted), steepest + penalty
            if is_last:
                multipliers[block, i] = new
                master.target[block, i] = master.mixture[block, i] + (new - old) / penalty
        if not is_last:
            x -= total / max(slope, 0.6 * steepest)
    master.x[i] = x
