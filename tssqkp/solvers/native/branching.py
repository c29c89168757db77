"""What to do with the most promising node: bound it more tightly, or split it."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.arrays import vector
from tssqkp.solvers.native.compiling import hot, inlined, kernel
from tssqkp.solvers.native.first_stage import FirstStage, solve_first_stage
from tssqkp.solvers.native.knapsack import FREE, IN, OUT
from tssqkp.solvers.native.meter import STOPPED, Meter
from tssqkp.solvers.native.tree import Tree, beaten, clone, push, release, threshold

FIRST_EFFORT = 30_000
NEVER = 1 << 40  # as `free_then`: the recourse bound is another size's


@inlined
def count(state: Decision, value: int) -> int:
    found = 0
    for i in range(len(state)):
        found += state[i] == value
    return found


@kernel
def solve_node(problem: FirstStage, tree: Tree, index: int, effort: int, meter: Meter) -> None:
    node = tree.nodes[index]
    sizes, cutoff = (node.fewest, node.most), threshold(tree) - node.upper
    best = solve_first_stage(problem, tree.states[index], sizes, cutoff, effort, tree.decisions[index], meter)
    node.first, node.value, node.solved = min(node.first, best.bound), best.value, True
    node.price, node.doubtful = best.price, best.doubtful


@kernel
def expand(problem: FirstStage, tree: Tree, index: int, omega: int, meter: Meter, tune) -> bool:
    """Take one step on a node. True if it now waits for its recourse; otherwise it is reopened or gone."""
    totals, node, state = tree.totals[0], tree.nodes[index], tree.states[index]
    if beaten(tree, node) or not node.solved:
        if not beaten(tree, node):
            solve_node(problem, tree, index, 0, meter)
        push(tree, index)
        return False
    free, size = count(state, FREE), count(tree.decisions[index], IN)
    if free == 0:
        return _leaf_waits(tree, index, omega)
    gap = node.first + node.upper - totals.incumbent
    known_size = node.free_then != NEVER and size == node.fewest
    if node.value > tree.probed[size] and (known_size or node.value > totals.incumbent_first):
        probe(tree, clone(tree, index))
    elif node.first - node.value > tune[0] * gap and node.doubtful >= 0 and state[node.doubtful] == FREE:
        push(tree, _flipped(tree, index, node.doubtful))
        state[node.doubtful], node.solved = tree.decisions[index, node.doubtful], False
    elif node.free_then == NEVER:
        return True
    elif size > node.fewest:
        if _raise_effort(tree, index, omega, gap * tune[3]):
            return True
        _split_sizes(tree, index, size)
    elif _fix_or_branch(problem, tree, index, omega, gap, meter, tune):
        return True
    push(tree, index)
    return False


@hot
def _leaf_waits(tree: Tree, index: int, omega: int) -> bool:
    node, is_best = tree.nodes[index], True
    for i in range(len(tree.best)):
        is_best &= tree.states[index, i] == tree.best[i]
    if node.free_then == 0:
        node.effort = 4 * max(node.effort, node.cost // omega)
    elif is_best and tree.totals[0].incumbent > -np.inf:  # the node that made it the incumbent answers for it
        release(tree, index)
        return False
    node.first = node.value
    return True


@hot
def probe(tree: Tree, index: int) -> None:
    """Turn a spare node into the leaf of its decision. A good incumbent early lets items be fixed."""
    node = tree.nodes[index]
    for i in range(len(tree.best)):
        tree.states[index, i] = tree.decisions[index, i]
    node.fewest = count(tree.decisions[index], IN)
    node.first, node.free_then, node.probe, node.solved = node.value, NEVER, True, True
    tree.probed[node.fewest] = max(tree.probed[node.fewest], node.value)
    push(tree, index)


@hot
def _flipped(tree: Tree, index: int, item: int) -> int:
    """A new node for the decisions that differ from this node's own in one item."""
    other = clone(tree, index)
    tree.states[other, item] = OUT if tree.decisions[index, item] else IN
    tree.nodes[other].solved = False
    return other


@hot
def _split_sizes(tree: Tree, index: int, size: int) -> None:
    """Part the larger decisions, whose recourse is worse, from the smaller. Ranges widen away from the top."""
    node, smaller = tree.nodes[index], clone(tree, index)
    cut = max(size - max(tree.totals[0].top_size - size, 0) // 2, node.fewest + 1)
    tree.nodes[smaller].most, tree.nodes[smaller].solved = cut - 1, False
    push(tree, smaller)
    node.fewest, node.free_then, node.effort = cut, NEVER, FIRST_EFFORT


@hot
def _raise_effort(tree: Tree, index: int, omega: int, looseness: float) -> bool:
    """Allow more work if the recourse was bracketed loosely, and the search has done as much already."""
    node = tree.nodes[index]
    effort = 4 * max(node.effort, node.cost // omega)
    if node.upper - node.lower <= looseness or effort * omega > 4 * tree.totals[0].work:
        return False
    node.effort = effort
    return True


@kernel
def _fix_or_branch(problem: FirstStage, tree: Tree, index: int, omega: int, gap: float, meter: Meter, tune) -> bool:
    """Fix the surest items to the node's decision, until the other value of one cannot be ruled out.

    Then bracket the recourse again if that is due (and return True), or else branch on that item.
    """
    node, state, x = tree.nodes[index], tree.states[index], tree.decisions[index]
    while count(state, FREE) > 0 and not meter[STOPPED]:
        item = _surest_item(problem, state, x, node.price)
        other = _flipped(tree, index, item)
        solve_node(problem, tree, other, 0, meter)
        alive = not beaten(tree, tree.nodes[other])
        if alive and (count(state, FREE) <= tune[1] * node.free_then or _raise_effort(tree, index, omega, tune[2] * gap)):
            release(tree, other)
            return True
        push(tree, other)
        state[item] = x[item]
        if alive:
            break
    return False


@kernel
def _surest_item(problem: FirstStage, state: Decision, x: Decision, price: float) -> int:
    """The free item that would cost most to exchange for the best one on the other side."""
    n = len(x)
    worth, worst_in, best_out = vector(n, 0.0), np.inf, -np.inf
    for i in range(n):
        if state[i] == FREE:
            worth[i] = problem.Q[i, i] * (1 - 2 * x[i]) - price * problem.weight[i]
            for j in range(n):
                worth[i] += 2 * problem.Q[i, j] * x[j]
            if x[i]:
                worst_in = min(worst_in, worth[i])
            else:
                best_out = max(best_out, worth[i])
    surest, most = -1, -np.inf
    for i in range(n):
        cost = worth[i] - best_out if x[i] else worst_in - worth[i]
        if state[i] == FREE and (cost > most or surest < 0):
            surest, most = i, cost
    return surest
