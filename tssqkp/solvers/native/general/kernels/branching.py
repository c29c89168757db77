"""Depth-first branch and bound on one program."""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.kernels.enumeration import enumerate_core, hardness
from tssqkp.solvers.native.general.kernels.program import Integers, Program, Solutions, offer
from tssqkp.solvers.native.general.kernels.simplex import FEASIBLE, Simplex, optimise, set_bounds
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark

# `pruned` is the greatest bound of a pruned node. `fixed` and `depth` are the lengths in use of the tree's
# trail and of its branches.
_STATE = record(pruned=float, fixed=int, depth=int, nodes=int)
_HARDEST = 22  # of the nodes that are enumerated
_RETREAT = 2  # from that, after each enumeration that gave up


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
    trail: Integers
    """The variables that have been fixed, in order."""
    branch: Integers
    """For each open sibling, where its variable stands in the trail."""
    parent_bound: Floats
    """For each open sibling, and then for the node at which the search stopped."""


def new_tree(variables: int) -> Tree:
    trail, branch = np.empty((2, variables), np.int64)
    return Tree(np.zeros(1, _STATE), trail, branch, np.empty(variables + 1))


@kernel
def branch_and_bound(
    program: Program, lp: Simplex, tree: Tree, found: Solutions, goal: Goal, slack: float, meter: Meter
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
    least_gain = max(goal.step, slack)
    hardest = _HARDEST
    while True:
        cutoff = _cutoff(found, least_gain, floor)
        bound = optimise(program, lp, cutoff, floor, meter, until)
        j = -1
        if bound > cutoff:
            j = _branching_variable(lp)
            _round_down(program, lp, found)
            if j < 0:
                bound = found.value[0]
            cutoff = _cutoff(found, least_gain, floor)
        if spend(meter, 100 + 4 * len(lp.z) + len(program.weights)) or meter.work > until:
            break
        state.nodes += 1
        if bound > cutoff and hardness(lp, bound - cutoff) <= hardest:
            top = mark(meter)
            is_complete = enumerate_core(program, lp, found, bound, cutoff, least_gain, meter)
            give_back(meter, top)
            cutoff = _cutoff(found, least_gain, floor)
            if is_complete:
                bound = min(bound, cutoff)
            else:
                hardest -= _RETREAT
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
    return bound if bound > _cutoff(found, goal.step, floor) else found.value[0]


@inlined
def _cutoff(found: Solutions, least_gain: float, floor: float) -> float:
    return max(found.value[0] + max(found.tie[0], least_gain), floor)  # type: ignore[no-any-return]


@inlined
def _round_down(program: Program, lp: Simplex, found: Solutions) -> None:
    for j in range(len(lp.z)):
        found.candidate[j] = min(max(np.int8(lp.z[j] > 1 - FEASIBLE), lp.low[j]), lp.high[j])
    offer(program, found)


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
    greatest = -np.inf
    for j in range(len(lp.z)):
        fraction = min(lp.z[j], 1 - lp.z[j])
        score = fraction * lp.influence[j] if fraction > FEASIBLE else -1 / (1 + lp.influence[j] + lp.z[j])
        if lp.low[j] < lp.high[j] and score > greatest:
            chosen = j
            greatest = score
    return chosen
