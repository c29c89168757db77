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

_NEWTON_STEPS = 2  # for each item and step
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
    gradient_prices: Floats
    """The prices that `gradient` reflects."""


@entry("general/kernels")
def balance(master: Master, pool: Pool, prices: Prices, free: Integers, steps: int) -> float:
    """Move the multipliers of the `free` items. Returns an estimate of the restricted problem's optimum."""
    blocks = len(pool.objective)
    multipliers = prices.shift
    for block in range(blocks):
        _mix_allowed(master, pool, prices, block, free)
    for _ in range(steps):
        for block in range(blocks):
            _improve_mixture(master, pool, multipliers, block, free)
        for i in free:
            _update_consensus(master, multipliers, i)
    estimate = 0.0
    for block in range(blocks):
        score_columns(pool, prices, block, master.gradient[block])
        for k in range(pool.weight.shape[1]):
            estimate += pool.weight[block, k] * master.gradient[block, k] if pool.weight[block, k] else 0.0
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
    gradient = master.gradient[block]
    total = 0.0
    best = score_columns(pool, prices, block, gradient)
    for k in range(len(weight)):
        weight[k] = weight[k] if gradient[k] > -np.inf else 0.0
        total += weight[k]
    if best >= 0:
        weight[best] += max(1 - total, 0.0)
    for i in free:
        mixed = 0.0
        for k in range(len(weight)):
            mixed += weight[k] * pool.columns[block, i, k]
        master.mixture[block, i] = mixed if best >= 0 else master.x[i]
        master.gradient_prices[block, i] = prices.shift[block, i]


@inlined
def _improve_mixture(master: Master, pool: Pool, multipliers: Floats, block: int, free: Integers) -> None:
    """Pairwise Frank–Wolfe steps: weight goes from the worst column in use to the best one."""
    weight = pool.weight[block]
    gradient = master.gradient[block]
    columns = pool.columns[block]
    mixture = master.mixture[block]
    penalty = master.penalty[block]
    prices = master.gradient_prices[block]
    for i in free:
        change = multipliers[block, i] - penalty[i] * (mixture[i] - master.target[block, i]) - prices[i]
        if abs(change) > 1e-12 * penalty[i]:
            prices[i] += change
            for k in range(len(weight)):
                gradient[k] += change * columns[i, k]
    for _ in range(_EXCHANGES):
        best = 0
        worst = 0
        highest = -np.inf
        lowest = np.inf
        curvature = 0.0
        for k in range(len(weight)):
            if gradient[k] > highest:
                best = k
                highest = gradient[k]
            if weight[k] > 0 and gradient[k] < lowest:
                worst = k
                lowest = gradient[k]
        if highest <= lowest:
            return
        for i in free:
            curvature += penalty[i] * (columns[i, best] ^ columns[i, worst])
        amount = min((highest - lowest) / curvature, weight[worst])
        weight[best], weight[worst] = weight[best] + amount, weight[worst] - amount
        for i in free:
            if columns[i, best] != columns[i, worst]:
                moved = amount * (columns[i, best] - columns[i, worst])
                mixture[i] = mixture[i] + moved
                prices[i] -= penalty[i] * moved
                for k in range(len(weight)):
                    gradient[k] -= penalty[i] * moved * columns[i, k]


@inlined
def _update_consensus(master: Master, multipliers: Floats, i: int) -> None:
    """Move x towards where the item's new multipliers sum to 0, and take those."""
    x = master.x[i]
    for _ in range(_NEWTON_STEPS):
        total = 0.0
        slope = 0.0
        steepest = 0.0
        for block in range(len(multipliers)):
            penalty = master.penalty[block, i]
            wanted = multipliers[block, i] - penalty * (master.mixture[block, i] - x)
            allowed = min(max(wanted, master.least[block, i]), master.greatest[block, i])
            total += allowed
            slope += penalty * (allowed == wanted)
            steepest += penalty
        x -= total / max(slope, 0.6 * steepest)
    master.x[i] = x
    for block in range(len(multipliers)):
        penalty = master.penalty[block, i]
        wanted = multipliers[block, i] - penalty * (master.mixture[block, i] - x)
        allowed = min(max(wanted, master.least[block, i]), master.greatest[block, i])
        master.target[block, i] = master.mixture[block, i] + (allowed - multipliers[block, i]) / penalty
        multipliers[block, i] = allowed
