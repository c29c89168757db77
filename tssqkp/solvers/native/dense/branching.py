"""What to do with the most promising node: bound it more tightly, or split it."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.cuts import margins
from tssqkp.solvers.native.dense.first_stage import SEARCHED, Best, FirstStage, solve_first_stage
from tssqkp.solvers.native.dense.knapsack import FREE, IN, OUT, count
from tssqkp.solvers.native.dense.nodes import BRANCHES, Tree, clone, close, pruned, push, release, threshold
from tssqkp.solvers.native.dense.sides import LARGE
from tssqkp.solvers.native.runtime.arrays import FEATHER
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import vector

FIRST_EFFORT = 2_000_000
_LOOSE = 0.4  # a first stage is branched on if its own gap is this share of the node's
_DOMINANT = 1.6  # times the mean of the free items' pairs
_BRANCH_GAIN = 0.3  # what fixing an item is expected to take off a bound, as a share of the spread


@kernel
def solve_node(problem: FirstStage, tree: Tree, index: int, effort: int, meter: Meter) -> None:
    """Bound the node under its cut. If it survives, find the decision that is best without the cut."""
    node, state, x, sloped = tree.nodes[index], tree.states[index], tree.decisions[index], False
    for i in range(len(x)):
        sloped |= tree.slopes[index, i] != 0
    best = _bound_node(problem, tree, index, effort, meter)
    node.first_gap, node.doubtful, node.solved = best.bound - best.value, best.doubtful, True
    if sloped and not pruned(tree, node):
        sizes = (node.fewest, node.most)
        best = solve_first_stage(problem, vector(meter, len(x), 0.0), state, sizes, -np.inf, effort, x, meter)
    node.value = best.value


@kernel
def _bound_node(problem: FirstStage, tree: Tree, index: int, effort: int, meter: Meter) -> Best:
    node, state, x = tree.nodes[index], tree.states[index], tree.decisions[index]
    sizes, aim = (node.fewest, node.most), threshold(tree)
    best = solve_first_stage(problem, tree.slopes[index], state, sizes, aim - node.upper, effort, x, meter)
    node.bound = min(node.bound, max(best.bound + node.upper, aim) if best.value > -np.inf else -np.inf)
    return best


@kernel
def expand(problem: FirstStage, tree: Tree, index: int, omega: int, meter: Meter) -> bool:
    """Take one step on a node. True if it now waits for its recourse; otherwise it is reopened or gone."""
    totals, node, state = tree.totals[0], tree.nodes[index], tree.states[index]
    n = len(state)
    if pruned(tree, node) or not node.solved:
        if not pruned(tree, node):
            # A cut is only as good as the decision that it is built around.
            solve_node(problem, tree, index, 100 * n * n if n > SEARCHED and problem.spread else 0, meter)
        push(tree, index)
        return False
    if count(state, FREE) == 0:
        return _leaf_waits(tree, index, omega)
    size = count(tree.decisions[index], IN)
    width = max(totals.top_size - size, 0)  # ranges of sizes widen away from the top
    gap = node.bound - totals.incumbent
    first_stage_is_loose = node.first_gap > _LOOSE * gap * (1 if size == node.fewest else 2)
    dominant = _dominant_item(problem, state) if node.effort > 0 and node.loose else -1
    if _worth_probing(tree, index, size):
        probe(tree, clone(tree, index))
    elif n > LARGE and node.cost == 0 and node.fewest == 0:
        # The root's own cut is weak but holds everywhere, which spares most ranges of sizes a cut of theirs.
        node.effort = _first_effort(n)
        return True
    elif first_stage_is_loose and node.doubtful >= 0 and state[node.doubtful] == FREE:
        _branch(tree, index, node.doubtful)
        node.solved = False
    elif dominant >= 0:
        _branch(tree, index, dominant)
    elif node.fewest < size < node.most:
        _split_sizes(tree, index, size)
    elif size - width > node.fewest:
        _split_sizes(tree, index, size - width)
    elif node.effort == 0 or (size == node.fewest and _worth_more_effort(tree, index, omega)):
        node.effort = _next_effort(tree, index, omega)
        return True
    elif size > node.fewest:
        _split_sizes(tree, index, (node.fewest + size + 1) // 2)
    else:
        _fix_and_branch(problem, tree, index, meter)
    push(tree, index)
    return False


@kernel
def _dominant_item(problem: FirstStage, state: Decision) -> int:
    """A free item whose pairs dwarf the others', or −1. While it is free, concave forms are loose."""
    found, greatest, whole, free = -1, 0.0, 0.0, 0
    for i in range(len(state)):
        row = 0.0
        for j in range(len(state) if state[i] == FREE else 0):
            row += max(problem.Q[i, j], 0.0) * (i != j)
        whole, free = whole + row, free + (state[i] == FREE)
        if row > greatest:
            found, greatest = i, row
    return found if greatest * free > _DOMINANT * whole else -1


@kernel
def _worth_probing(tree: Tree, index: int, size: int) -> bool:
    """The expected recourse depends on little but the size, so only a size's best first stage is."""
    totals, node = tree.totals[0], tree.nodes[index]
    promising = node.effort > 0 and size == node.fewest and node.attainable > totals.incumbent
    return node.value > tree.probed[size] and (promising or node.value > totals.incumbent_first)


@inlined
def _first_effort(n: int) -> int:
    """On many items the planes take long anyway, and a little more for the search tightens a cut much."""
    return max(FIRST_EFFORT, 200 * n * n)


@kernel
def _next_effort(tree: Tree, index: int, omega: int) -> int:
    node = tree.nodes[index]
    if node.effort == 0:
        return _first_effort(len(tree.best))
    return min(4 * max(node.effort, node.cost // omega), 1 << 50)


@kernel
def _worth_more_effort(tree: Tree, index: int, omega: int) -> bool:
    """Whether a loose bracket is most of the node's gap, and the search has done far more work already."""
    totals, node = tree.totals[0], tree.nodes[index]
    loose = node.loose and node.bound - node.attainable > 3 * (node.attainable - totals.incumbent)
    return loose and _next_effort(tree, index, omega) <= totals.work // (4 * omega)


@kernel
def _leaf_waits(tree: Tree, index: int, omega: int) -> bool:
    node, is_best = tree.nodes[index], True
    for i in range(len(tree.best)):
        is_best &= tree.states[index, i] == tree.best[i]
    if node.effort == 0 and is_best and tree.totals[0].incumbent_first > -np.inf:
        release(tree, index)  # the node that made it the incumbent answers for it
        return False
    node.effort = _next_effort(tree, index, omega)
    return True


@kernel
def probe(tree: Tree, index: int) -> None:
    """Turn a spare node into the leaf of its decision. A good incumbent early lets items be fixed."""
    node, size = tree.nodes[index], count(tree.decisions[index], IN)
    for i in range(len(tree.best)):
        tree.states[index, i] = tree.decisions[index, i]
    node.effort, node.probe, node.solved = 0, True, True
    tree.probed[size] = max(tree.probed[size], node.value)
    push(tree, index)


@kernel
def _sibling(tree: Tree, index: int) -> int:
    other = clone(tree, index)
    node = tree.nodes[other]
    node.solved, node.effort, node.fresh = False, 0, False
    return other


@kernel
def _flipped(tree: Tree, index: int, item: int) -> int:
    """A new node for the decisions that differ from this node's own in one item."""
    other = _sibling(tree, index)
    tree.states[other, item] = OUT if tree.decisions[index, item] else IN
    return other


@kernel
def _branch(tree: Tree, index: int, item: int) -> None:
    push(tree, _flipped(tree, index, item))
    tree.states[index, item], tree.nodes[index].effort = tree.decisions[index, item], 0


@kernel
def _split_sizes(tree: Tree, index: int, size: int) -> None:
    """Part the decisions of this size or more, whose recourse is worse, from the smaller."""
    smaller = _sibling(tree, index)
    tree.nodes[smaller].most = size - 1
    push(tree, smaller)
    tree.nodes[index].fewest, tree.nodes[index].effort = size, 0


@kernel
def _fix_and_branch(problem: FirstStage, tree: Tree, index: int, meter: Meter) -> None:
    """Fix the surest items for as long as a new cut rules out their other value. Branch on the least sure."""
    node, state, x = tree.nodes[index], tree.states[index], tree.decisions[index]
    margin = margins(problem, state, x, meter)
    while node.fresh and count(state, FREE) > 0 and not meter.stopped:
        item = _free_item(state, margin, 1.0)
        other = _flipped(tree, index, item)
        _bound_node(problem, tree, other, 0, meter)
        node.fresh = pruned(tree, tree.nodes[other])
        if node.fresh:
            close(tree, other)
            state[item] = x[item]
        else:
            release(tree, other)
    # A node that is far from pruned would gain nothing from a new cut after every branch.
    node.effort, excess = 0, node.attainable - tree.totals[0].incumbent
    sureness, weight, free = vector(meter, len(x), 0.0), FEATHER, count(state, FREE)
    for i in range(len(x)):
        weight += problem.weight[i] * (state[i] == FREE)
    for i in range(len(x)):  # a heavy item that is free loosens a cut more
        sureness[i] = margin[i] - problem.spread * problem.weight[i] * free / weight
    for _ in range(min(free, BRANCHES)):
        item = _free_item(state, sureness, -1.0)
        _branch(tree, index, item)
        excess -= _BRANCH_GAIN * problem.spread
        if excess <= _BRANCH_GAIN * max(margin[item], 0.0):
            break


@kernel
def _free_item(state: Decision, margin: Floats, direction: float) -> int:
    """The free item with the greatest margin, or in the direction −1, with the least."""
    found = -1
    for i in range(len(state)):
        if state[i] == FREE and (found < 0 or direction * margin[i] > direction * margin[found]):
            found = i
    return found
