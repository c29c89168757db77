"""Solves programs at given prices, and keeps each one's good solutions as columns for the next prices."""

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.branching import Goal, Tree, branch_and_bound
from tssqkp.solvers.native.general.kernels.program import (
    Integers,
    Program,
    Programs,
    Solutions,
    offer,
    unshifted_value,
)
from tssqkp.solvers.native.general.kernels.simplex import Simplex, discard_basis, set_bounds
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import entry, inlined
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, load, store
from tssqkp.solvers.native.runtime.meter import Meter

COLUMNS = 32  # of each program
_BITS = 1.0 * (np.arange(1 << LANES)[:, None] >> np.arange(LANES) & 1)


class Pool(NamedTuple):
    """For each program, some feasible solutions."""

    columns: Integers
    """By variable, with a bit for each column."""
    objective: Floats
    """Each column's objective without a shift, or −∞ for an empty place."""
    weight: Floats
    """Its weight in the master problem's mixture."""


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
    found: Solutions
    shift: Floats
    origin: Decision
    scores: Floats


@inlined
def values_in(bits: int, first: int) -> Any:
    """A variable's values in the columns from `first` on, a lane each."""
    return load(_BITS, (bits >> first & len(_BITS) - 1, 0))


@inlined
def score_columns(pool: Pool, prices: Prices, block: int, shift: Floats, scores: Floats) -> int:
    """Each column's objective with this shift, or −∞ if it is outside the bounds. Returns the best, or −1."""
    copy_into(scores, pool.objective[block])
    for j in range(len(prices.origin)):
        at_one = shift[j] * (1 - prices.origin[j]) if prices.high[block, j] else -np.inf
        at_zero = -np.inf if prices.low[block, j] else -shift[j] * prices.origin[j]
        bits = pool.columns[block, j]
        for k in range(0, COLUMNS, LANES):
            store(scores, k, load(scores, k) + if_less(0.0, values_in(bits, k), at_one, at_zero))
    best = -1
    highest = -np.inf
    for k in range(COLUMNS):
        best = k if scores[k] > highest else best
        highest = max(highest, scores[k])
    return best


@entry("general/kernels")
def price(
    programs: Programs, pool: Pool, prices: Prices, slack: Floats, priced: Priced, blocks: Integers,
    goal: Goal, space: Workspace, meter: Meter,
) -> None:  # fmt: skip
    """Search each of `blocks`, from its best column. `branch_and_bound` explains the slack."""
    lp, tree, found, shift, origin, scores = space
    pattern, profit, weights, rhs, penalty = programs
    for block in blocks:
        program = Program(pattern, profit[block], weights[block], rhs[block], penalty[block], shift, origin)
        _load(program, lp, prices, block)
        found.tie[0] = 0.0
        for place in range(len(found.value)):
            found.value[place] = -np.inf
        best = score_columns(pool, prices, block, shift, scores)
        if best >= 0:
            for j in range(len(shift)):
                found.candidate[j] = pool.columns[block, j] >> best & 1
            offer(program, found)
        known = found.value[0]
        for j in range(len(shift)):
            found.candidate[j] = min(max(priced.z[block, j], lp.low[j]), lp.high[j])
        offer(program, found)
        priced.bound[block] = branch_and_bound(program, lp, tree, found, goal, slack[block], meter)
        priced.value[block] = found.value[0]
        if found.value[0] > -np.inf:
            copy_into(priced.z[block], found.z[0])
        _keep(pool, block, scores, known, program, found)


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
def _keep(pool: Pool, block: int, scores: Floats, known: float, program: Program, found: Solutions) -> None:
    """Each solution that earns more than is `known` replaces the worst of the least used columns."""
    weight = pool.weight[block]
    columns = pool.columns[block]
    for place in range(len(found.value) - 1, -1, -1):
        if found.value[place] > known:
            worst = 0
            for k in range(COLUMNS):
                if (weight[k], scores[k]) < (weight[worst], scores[worst]):
                    worst = k
            scores[worst] = np.inf
            weight[worst] = 0.0
            pool.objective[block, worst] = unshifted_value(program, found.z[place])[0]
            for j in range(len(program.shift)):
                columns[j] = columns[j] & ~(1 << worst) | found.z[place, j] << worst
