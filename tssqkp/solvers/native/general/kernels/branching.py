"""Depth-first branch and bound on one program."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.enumeration import enumerate_core, is_free, new_core
from tssqkp.solvers.native.general.kernels.local_search import improve
from tssqkp.solvers.native.general.kernels.program import Integers, Program, evaluate
from tssqkp.solvers.native.general.kernels.simplex import FEASIBLE, TIGHT, Simplex, confine, optimise, restart
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark

# A node is enumerated if its variables are as doubtful as so many with no reduced cost, and are not too many.
_MOST_DOUBT, MOST_LISTED = 14, 60
_LOOSE = 0.05  # with a wider gap at the root, as a share of the terms, local search improves the incumbent
_MOST_LOCAL = 2_000_000  # work
_PIVOTS_PER_BASIS = 3000  # and then a fresh one


class Tree(NamedTuple):
    incumbent: Decision
    rounded: Decision
    fixed: Integers
    """The variables that have been fixed, in order."""
    branch: Integers
    """For each open sibling, where its variable stands in `fixed`."""
    parent_bound: Floats


def new_tree(variables: int) -> Tree:
    return Tree(*(np.empty(variables, kind) for kind in (np.int8, np.int8, np.int64, np.int64, float)))


@kernel
def branch_and_bound(
    program: Program, lp: Simplex, tree: Tree, slack: float, step: float, effort: int, meter: Meter
) -> tuple[float, float]:
    """Improve `tree.incumbent`, which need not be feasible, within the bounds of `lp`. Returns its value and
    a bound.

    A node is dropped if it cannot gain more than `slack`, or if it cannot gain `step`, of which all values
    are multiples. The search stops after `effort` work.
    """
    until, floor = meter.work + effort, _floor(program)
    value, magnitude = evaluate(program, tree.incumbent)
    dropped, fixed, depth, is_root = -np.inf, 0, 0, True
    restart(program, lp)
    while True:
        beaten = max(value + max(TIE * magnitude, step), floor)
        bound = optimise(program, lp, max(beaten, value + slack), floor, meter, until)
        j = _branching_variable(lp) if bound > max(beaten, value + slack) else -1
        if bound > max(beaten, value + slack) and (j < 0 or bound - _rounding_loss(program, lp) > value):
            for each in range(len(lp.z)):
                tree.rounded[each] = min(max(np.int8(lp.z[each] > 1 - FEASIBLE), lp.low[each]), lp.high[each])
            value, magnitude = _offer(program, tree, value, magnitude)
            bound = value if j < 0 else bound
        if is_root and bound > floor and bound - value > _LOOSE * magnitude:
            for each in range(len(lp.z)):
                rounded = min(max(np.int8(lp.z[each] > 0.5), lp.low[each]), lp.high[each])
                tree.rounded[each] = tree.incumbent[each] if value > -np.inf else rounded
            improve(
                program, lp, tree.rounded, TIE * (magnitude + abs(bound)), min(effort, _MOST_LOCAL), meter
            )
            value, magnitude = _offer(program, tree, value, magnitude)
        beaten = max(value + max(TIE * magnitude, step), floor)
        cutoff, is_root = max(beaten, value + slack), False
        if spend(meter, 100 + 4 * len(lp.z) + len(program.weights)) or meter.work > until:
            dropped = max(dropped, bound)
            break
        if bound > cutoff and _is_small(lp, bound - cutoff):
            taken, core = mark(meter), new_core(program, lp, bound - cutoff, tree.rounded, meter)
            found, is_complete = enumerate_core(
                program,
                core,
                tree.rounded,
                tree.incumbent,
                bound,
                value,
                cutoff,
                max(step, slack),
                until,
                meter,
            )
            give_back(meter, taken)
            if found > value:
                value, magnitude = evaluate(program, tree.incumbent)
                beaten = value + max(TIE * magnitude, step)
                cutoff = max(beaten, value + slack)
            if not is_complete:
                dropped = max(dropped, bound)
                break
            bound = min(bound, cutoff)
        if bound > cutoff:
            for each in range(len(lp.z)):  # reduced-cost fixing
                if bound - abs(lp.advantage[each]) <= cutoff and lp.low[each] < lp.high[each] and each != j:
                    dropped, up = max(dropped, bound - abs(lp.advantage[each])), lp.advantage[each] > 0
                    confine(program, lp, each, np.int8(up), np.int8(up))
                    tree.fixed[fixed], fixed = each, fixed + 1
            tree.branch[depth], tree.parent_bound[depth], depth = fixed, bound, depth + 1
            side = np.int8(lp.z[j] > 0.5)
        else:
            dropped = max(dropped, bound)
            while depth and tree.parent_bound[depth - 1] <= cutoff:
                dropped, depth = max(dropped, tree.parent_bound[depth - 1]), depth - 1
            if not depth:
                break
            depth -= 1
            while fixed > tree.branch[depth] + 1:
                fixed -= 1
                confine(program, lp, tree.fixed[fixed], np.int8(0), np.int8(1))
            j, fixed = tree.fixed[fixed - 1], fixed - 1
            side = np.int8(1 - lp.low[j])
        confine(program, lp, j, side, side)
        tree.fixed[fixed], fixed = j, fixed + 1
        if lp.state[0].pivots > _PIVOTS_PER_BASIS + 10 * len(lp.z):
            restart(program, lp)
    for each in range(depth):
        dropped = max(dropped, tree.parent_bound[each])
    return value, dropped if dropped > beaten else value


@kernel
def _offer(program: Program, tree: Tree, value: float, magnitude: float) -> tuple[float, float]:
    """The value and the magnitude of the incumbent, once `tree.rounded` has had its chance."""
    found, size = evaluate(program, tree.rounded)
    if not found > value:
        return value, magnitude
    for j in range(len(tree.rounded)):
        tree.incumbent[j] = tree.rounded[j]
    return found, size


@inlined
def _is_small(lp: Simplex, gap: float) -> bool:
    """Whether few enough sets of variables can go against their reduced costs within the gap."""
    doubt, count = 0.0, 0
    for j in range(len(lp.z)):
        if is_free(lp, j, gap):
            doubt, count = doubt + (1 - abs(lp.advantage[j]) / gap) ** 2, count + 1
    return doubt <= _MOST_DOUBT and count <= MOST_LISTED


@inlined
def _floor(program: Program) -> float:
    """Well below every feasible value."""
    pattern, total = program.pattern, 1e-100
    for j in range(len(program.profit)):
        total += abs(program.profit[j]) + abs(program.shift[j])
    for row in range(len(program.most)):
        if program.price[row] < np.inf:  # no weight is above 1
            entries = pattern.starts[row + 1] - pattern.starts[row]
            total += program.price[row] * (entries + max(-program.most[row], 0.0))
    return -2 * total if total > 1e-100 else -1.0


@inlined
def _branching_variable(lp: Simplex) -> int:
    """The fractional one with most at stake, or else any that is free. −1 if all are fixed."""
    chosen, greatest = -1, -1.0
    for line in range(lp.state[0].basics):
        j = lp.basic[line]
        fraction = min(lp.z[j], 1 - lp.z[j])
        if fraction > FEASIBLE and lp.low[j] < lp.high[j] and fraction * lp.stake[j] > greatest:
            chosen, greatest = j, fraction * lp.stake[j]
    for j in range(len(lp.z) if chosen < 0 else 0):
        if lp.low[j] < lp.high[j] and lp.stake[j] + lp.z[j] > greatest:
            chosen, greatest = j, lp.stake[j] + lp.z[j]
    return chosen


@inlined
def _rounding_loss(program: Program, lp: Simplex) -> float:
    """Rounding down loses at least the worth of the room that it leaves in the tight rows."""
    pattern, loss = program.pattern, 0.0
    for line in range(lp.state[0].basics):
        j = lp.basic[line]
        if FEASIBLE < lp.z[j] < 1 - FEASIBLE:
            for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
                if lp.side[pattern.column_row[at]] == TIGHT:
                    weight = program.weights[pattern.column_entry[at]]
                    loss += lp.z[j] * weight * lp.dual[pattern.column_row[at]]
    return loss
