"""Solves programs at given prices, and keeps each one's good solutions as columns for the next prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.branching import Tree, branch_and_bound
from tssqkp.solvers.native.general.kernels.program import Integers, Program, Programs, evaluate
from tssqkp.solvers.native.general.kernels.simplex import Simplex
from tssqkp.solvers.native.runtime.compiling import entry, inlined, kernel
from tssqkp.solvers.native.runtime.meter import Meter


class Pool(NamedTuple):
    """For each program, some feasible solutions."""

    columns: Decision
    """(programs, variables, columns)"""
    worth: Floats
    """Each column's objective without a shift, or −∞ for an empty place."""
    share: Floats
    """Its weight in the master problem's mixture."""
    idle: Floats
    """For how many pricings it has been of no use."""


class Prices(NamedTuple):
    """For each program, a shift of its objective and bounds on its first n variables. See `Program`."""

    shift: Floats
    origin: Decision
    low: Decision
    high: Decision


class Priced(NamedTuple):
    """For each program, the best value found or −∞, a bound, and the solution."""

    value: Floats
    bound: Floats
    z: Decision


class Workspace(NamedTuple):
    lp: Simplex
    tree: Tree
    shift: Floats
    origin: Decision
    scores: Floats


@kernel
def score_columns(pool: Pool, prices: Prices, block: int, scores: Floats) -> int:
    """Each column's shifted objective, or −∞ if it is outside the bounds. Returns the best, or −1."""
    columns, best = pool.columns[block], -1
    for k in range(len(scores)):
        scores[k] = pool.worth[block, k]
    for j in range(len(prices.origin)):
        shift, origin, low = prices.shift[block, j], prices.origin[j], prices.low[block, j]
        at_one = shift * (1 - origin) if prices.high[block, j] else -np.inf
        at_zero = -np.inf if low else -shift * origin
        for k in range(len(scores)):
            scores[k] += at_one if columns[j, k] else at_zero
    for k in range(len(scores)):
        if scores[k] > (scores[best] if best >= 0 else -np.inf):
            best = k
    return best


@entry("general/kernels")
def price(
    programs: Programs,
    pool: Pool,
    prices: Prices,
    blocks: Integers,
    slack: Floats,
    step: float,
    effort: int,
    priced: Priced,
    space: Workspace,
    meter: Meter,
) -> None:
    """Search each of `blocks`, from its best column. `branch_and_bound` explains the other arguments."""
    lp, tree, n = space.lp, space.tree, len(prices.origin)
    for block in blocks:
        best = score_columns(pool, prices, block, space.scores)
        for j in range(len(lp.z)):
            lp.low[j], lp.high[j] = (prices.low[block, j], prices.high[block, j]) if j < n else (0, 1)
            space.shift[j], space.origin[j] = (
                (prices.shift[block, j], prices.origin[j]) if j < n else (0.0, 0)
            )
            tree.incumbent[j] = pool.columns[block, j, best] if best >= 0 else lp.low[j]
        data = programs.profit[block], programs.weights[block], programs.most[block], programs.price[block]
        program = Program(programs.pattern, data[0], data[1], data[2], data[3], space.shift, space.origin)
        value, bound = branch_and_bound(program, lp, tree, slack[block], step, effort, meter)
        priced.value[block], priced.bound[block] = value, bound
        for j in range(len(lp.z)):
            priced.z[block, j], space.shift[j] = tree.incumbent[j], 0.0
        if value > -np.inf:
            _keep(pool, block, best, program, tree.incumbent)


@inlined
def _keep(pool: Pool, block: int, best: int, program: Program, z: Decision) -> None:
    """A new column takes the place of the one that has been idle longest."""
    idle, is_new, oldest = pool.idle[block], best < 0, 0
    for k in range(len(idle)):
        idle[k] = -pool.share[block, k] if pool.share[block, k] > 0 else idle[k] + 1
        oldest = k if idle[k] > idle[oldest] else oldest
    for j in range(len(z)):
        is_new = is_new or z[j] != pool.columns[block, j, best]
    if is_new:
        best = oldest
        pool.worth[block, best], pool.share[block, best] = evaluate(program, z)[0], 0.0
        for j in range(len(z)):
            pool.columns[block, j, best] = z[j]
    idle[best] = min(idle[best], 0.0)
