"""Depth-first branch and bound on one program."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.enumeration import enumerate_core, is_small, new_core
from tssqkp.solvers.native.general.kernels.program import Integers, Program, evaluate
from tssqkp.solvers.native.general.kernels.simplex import (
    FEASIBLE,
    TIGHT,
    Simplex,
    optimise,
    set_bounds,
)
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark

# `value` is the incumbent's, and `magnitude` the sum of its terms' sizes. `pruned` is the greatest bound of a
# pruned node. `fixed` and `depth` are the lengths in use of the tree's trail and of its branches.
_STATE = record(value=float, magnitude=float, pruned=float, fixed=int, depth=int, nodes=int)


class Goal(NamedTuple):
    """When a search may stop."""

    effort: int
    """The work that it may do."""
    step: float
    """All values are multiples of it, so a node that cannot gain as much is pruned."""
    cutoff: float
    """Solutions that earn no more are of no interest, and the bound need not cover them."""


class Tree(NamedTuple):
    """After a search that ran out of effort, it says which nodes are still open."""

    state: Records
    incumbent: Decision
    candidate: Decision
    trail: Integers
    """The variables that have been fixed, in order."""
    branch: Integers
    """For each open sibling, where its variable stands in the trail."""
    parent_bound: Floats
    """For each open sibling, and then for the node at which the search stopped."""


def new_tree(variables: int) -> Tree:
    incumbent, candidate = np.empty((2, variables), np.int8)
    trail, branch = np.empty((2, variables), np.int64)
    return Tree(np.zeros(1, _STATE), incumbent, candidate, trail, branch, np.empty(variables + 1))


@kernel
def branch_and_bound(
    program: Program, lp: Simplex, tree: Tree, goal: Goal, slack: float, meter: Meter
) -> float:
    """Improve the incumbent within the bounds of `lp`. Returns a bound.

    A node that cannot gain more than `slack` is pruned too, but still counts in the bound.
    """
    state = tree.state[0]
    state.pruned = -np.inf
    state.fixed = 0
    state.depth = 0
    state.nodes = 0
    until = meter.work + goal.effort
    floor = max(_floor(program), goal.cutoff)
    while True:
        cutoff = _cutoff(tree, max(goal.step, slack), floor)
        bound = optimise(program, lp, cutoff, floor, meter, until)
        j = -1
        if bound > cutoff:
            j = _branching_variable(lp)
            if j < 0 or bound - _rounding_loss(program, lp) > max(state.value, floor):
                _round_down(program, lp, tree)
            if j < 0:
                bound = state.value
            cutoff = _cutoff(tree, max(goal.step, slack), floor)
        if spend(meter, 100 + 4 * len(lp.z) + len(program.weights)) or meter.work > until:
            break
        state.nodes += 1
        if bound > cutoff and is_small(lp, bound - cutoff):
            is_complete = _enumerate(program, lp, tree, bound, cutoff, max(goal.step, slack), until, meter)
            cutoff = _cutoff(tree, max(goal.step, slack), floor)
            if is_complete:
                bound = min(bound, cutoff)
        if bound > cutoff:
            _fix_by_reduced_costs(program, lp, tree, bound, cutoff, j)
            tree.branch[state.depth] = state.fixed
            tree.parent_bound[state.depth] = bound
            state.depth += 1
            _fix(program, lp, tree, j, np.int8(lp.z[j] > 0.5))
        else:
            state.pruned = max(state.pruned, bound)
            if not _backtrack(program, lp, tree, cutoff):
                bound = -np.inf
                break
    tree.parent_bound[state.depth] = bound
    bound = state.pruned
    for depth in range(state.depth + 1):
        bound = max(bound, tree.parent_bound[depth])
    return bound if bound > _cutoff(tree, goal.step, floor) else state.value


@inlined
def _cutoff(tree: Tree, least_gain: float, floor: float) -> float:
    state = tree.state[0]
    return max(state.value + max(TIE * state.magnitude, least_gain), floor)  # type: ignore[no-any-return]


@kernel
def offer(program: Program, tree: Tree) -> None:
    """The candidate becomes the incumbent if it is better."""
    state = tree.state[0]
    value, magnitude = evaluate(program, tree.candidate)
    if value > state.value:
        state.value = value
        state.magnitude = magnitude
        for j in range(len(tree.candidate)):
            tree.incumbent[j] = tree.candidate[j]


@inlined
def _round_down(program: Program, lp: Simplex, tree: Tree) -> None:
    for j in range(len(lp.z)):
        tree.candidate[j] = min(max(np.int8(lp.z[j] > 1 - FEASIBLE), lp.low[j]), lp.high[j])
    offer(program, tree)


@inlined
def _enumerate(
    program: Program, lp: Simplex, tree: Tree, bound: float, cutoff: float, least_gain: float, until: int,
    meter: Meter,
) -> bool:  # fmt: skip
    """Returns whether that finished the node."""
    state = tree.state[0]
    taken = mark(meter)
    core = new_core(program, lp, bound - cutoff, tree.candidate, meter)
    value, is_complete = enumerate_core(
        program, core, tree.candidate, tree.incumbent, bound, state.value, cutoff, least_gain, until, meter
    )
    give_back(meter, taken)
    if value > state.value:
        state.value, state.magnitude = evaluate(program, tree.incumbent)
    return is_complete


@inlined
def _fix(program: Program, lp: Simplex, tree: Tree, j: int, value: np.int8) -> None:
    state = tree.state[0]
    set_bounds(program, lp, j, value, value)
    tree.trail[state.fixed] = j
    state.fixed += 1


@inlined
def _fix_by_reduced_costs(
    program: Program, lp: Simplex, tree: Tree, bound: float, cutoff: float, branching: int
) -> None:
    state = tree.state[0]
    for j in range(len(lp.z)):
        other_side = bound - abs(lp.safe_reduced[j])
        if other_side <= cutoff and lp.low[j] < lp.high[j] and j != branching:
            state.pruned = max(state.pruned, other_side)
            _fix(program, lp, tree, j, np.int8(lp.safe_reduced[j] > 0))


@inlined
def _backtrack(program: Program, lp: Simplex, tree: Tree, cutoff: float) -> bool:
    """Go to the deepest sibling that is worth searching. False if there is none."""
    state = tree.state[0]
    while state.depth:
        state.depth -= 1
        if tree.parent_bound[state.depth] > cutoff:
            while state.fixed > tree.branch[state.depth] + 1:
                state.fixed -= 1
                set_bounds(program, lp, tree.trail[state.fixed], np.int8(0), np.int8(1))
            state.fixed -= 1
            j = tree.trail[state.fixed]
            _fix(program, lp, tree, j, np.int8(1 - lp.low[j]))
            return True
        state.pruned = max(state.pruned, tree.parent_bound[state.depth])
    return False


@inlined
def _floor(program: Program) -> float:
    """Well below every feasible value."""
    pattern = program.pattern
    total = 1e-100
    for j in range(len(program.profit)):
        total += abs(program.profit[j]) + abs(program.shift[j])
    for row in range(len(program.rhs)):
        if program.price[row] < np.inf:  # no weight is above 1
            entries = pattern.starts[row + 1] - pattern.starts[row]
            total += program.price[row] * (entries + max(-program.rhs[row], 0.0))
    return -2 * total if total > 1e-100 else -1.0


@inlined
def _branching_variable(lp: Simplex) -> int:
    """The fractional one with the most influence, or else any that is free. −1 if all are fixed."""
    chosen = -1
    greatest = -1.0
    for position in range(lp.state[0].basics):
        j = lp.basic[position]
        fraction = min(lp.z[j], 1 - lp.z[j])
        score = fraction * lp.influence[j]
        if fraction > FEASIBLE and lp.low[j] < lp.high[j] and score > greatest:
            chosen = j
            greatest = score
    if chosen < 0:
        for j in range(len(lp.z)):
            score = lp.influence[j] + lp.z[j]
            if lp.low[j] < lp.high[j] and score > greatest:
                chosen = j
                greatest = score
    return chosen


@inlined
def _rounding_loss(program: Program, lp: Simplex) -> float:
    """Rounding down loses at least the worth of the room that it leaves in the tight rows."""
    pattern = program.pattern
    loss = 0.0
    for position in range(lp.state[0].basics):
        j = lp.basic[position]
        if FEASIBLE < lp.z[j] < 1 - FEASIBLE:
            for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
                row = pattern.column_row[at]
                if lp.side[row] == TIGHT:
                    loss += lp.z[j] * program.weights[pattern.column_entry[at]] * lp.dual[row]
    return loss
