"""Solves programs at given prices, and keeps each one's good solutions as columns for the next prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.branching import Goal, Tree, branch_and_bound, offer
from tssqkp.solvers.native.general.kernels.program import Integers, Program, Programs, unshifted_value
from tssqkp.solvers.native.general.kernels.simplex import Simplex, discard_basis, set_bounds
from tssqkp.solvers.native.runtime.compiling import entry, inlined, kernel
from tssqkp.solvers.native.runtime.meter import Meter


class Pool(NamedTuple):
    """For each program, some feasible solutions."""

    columns: Decision
    """(programs, variables, columns)"""
    objective: Floats
    """Each column's objective without a shift, or −∞ for an empty place."""
    weight: Floats
    """Its weight in the master problem's mixture."""
    age: Floats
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
    """The next search tries it first, so a caller may put a guess here."""


class Workspace(NamedTuple):
    lp: Simplex
    tree: Tree
    shift: Floats
    origin: Decision
    scores: Floats


@kernel
def score_columns(pool: Pool, prices: Prices, block: int, scores: Floats) -> int:
    """Each column's shifted objective, or −∞ if it is outside the bounds. Returns the best, or −1."""
    columns = pool.columns[block]
    for k in range(len(scores)):
        scores[k] = pool.objective[block, k]
    for j in range(len(prices.origin)):
        shift = prices.shift[block, j]
        at_one = shift * (1 - prices.origin[j]) if prices.high[block, j] else -np.inf
        at_zero = -np.inf if prices.low[block, j] else -shift * prices.origin[j]
        for k in range(len(scores)):
            scores[k] += at_one if columns[j, k] else at_zero
    best = -1
    for k in range(len(scores)):
        if scores[k] > (scores[best] if best >= 0 else -np.inf):
            best = k
    return best


@entry("general/kernels")
def price(
    programs: Programs, pool: Pool, prices: Prices, slack: Floats, priced: Priced, blocks: Integers,
    goal: Goal, space: Workspace, meter: Meter,
) -> None:  # fmt: skip
    """Search each of `blocks`, from its best column. `branch_and_bound` explains the slack."""
    lp, tree, shift, origin, scores = space
    pattern, profit, weights, rhs, penalty = programs
    state = tree.state[0]
    for block in blocks:
        program = Program(pattern, profit[block], weights[block], rhs[block], penalty[block], shift, origin)
        _load(program, lp, prices, block)
        state.value = -np.inf
        state.magnitude = 0.0
        best = score_columns(pool, prices, block, scores)
        if best >= 0:
            for j in range(len(shift)):
                tree.candidate[j] = pool.columns[block, j, best]
            offer(program, tree)
        for j in range(len(shift)):
            tree.candidate[j] = min(max(priced.z[block, j], lp.low[j]), lp.high[j])
        offer(program, tree)
        priced.bound[block] = branch_and_bound(program, lp, tree, goal, slack[block], meter)
        priced.value[block] = state.value
        if state.value > -np.inf:
            for j in range(len(shift)):
                priced.z[block, j] = tree.incumbent[j]
            _keep(pool, block, best, program, tree.incumbent)


@inlined
def _load(program: Program, lp: Simplex, prices: Prices, block: int) -> None:
    """Set the program's shift and bounds. A lone program at unchanged prices keeps its last basis."""
    n = len(prices.origin)
    for j in range(n):
        if len(prices.shift) > 1 or program.shift[j] != prices.shift[block, j]:
            discard_basis(lp)
        program.shift[j] = prices.shift[block, j]
        program.origin[j] = prices.origin[j]
    for j in range(len(lp.z)):
        low = prices.low[block, j] if j < n else np.int8(0)
        high = prices.high[block, j] if j < n else np.int8(1)
        set_bounds(program, lp, j, low, high)


@inlined
def _keep(pool: Pool, block: int, best: int, program: Program, z: Decision) -> None:
    """A new column takes the place of the oldest."""
    age = pool.age[block]
    oldest = 0
    for k in range(len(age)):
        age[k] = -pool.weight[block, k] if pool.weight[block, k] > 0 else age[k] + 1
        if age[k] > age[oldest]:
            oldest = k
    is_new = best < 0
    for j in range(len(z)):
        is_new = is_new or z[j] != pool.columns[block, j, best]
    if is_new:
        best = oldest
        pool.objective[block, best] = unshifted_value(program, z)[0]
        pool.weight[block, best] = 0.0
        for j in range(len(z)):
            pool.columns[block, j, best] = z[j]
    age[best] = min(age[best], 0.0)
