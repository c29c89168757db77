"""The open nodes of the search, in arrays that Python owns, so that a search can pause and go on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.arrays import Integers
from tssqkp.solvers.native.compiling import hot, inlined
from tssqkp.solvers.native.knapsack import just_above

STEPS = 64  # the most nodes looked at in a round; each makes at most one more
_MEMORY = 300_000_000

# A node holds the decisions that agree with its row of `states` and have from `fewest` to `most` items.
# None is worth more than `first` + `upper`.
_NODE = np.dtype(
    [
        ("first", "f8"),  # a bound on xᵀQx
        ("value", "f8"),  # xᵀQx of the node's row of `decisions`
        ("upper", "f8"),  # a bound on the expected recourse
        ("lower", "f8"),  # the least that more effort could bring `upper` down to, when it was computed
        ("key", "f8"),  # the greatest is next
        ("price", "f8"),
        ("fewest", "i8"),
        ("most", "i8"),
        ("doubtful", "i8"),
        ("effort", "i8"),  # the work allowed for each scenario
        ("cost", "i8"),  # the work that all scenarios took last time
        ("free_then", "i8"),  # how many items were free when `upper` was computed
        ("solved", "i8"),  # whether the first stage has been solved for this very node
        ("probe", "i8"),  # whether this is a copy of a promising decision, to be evaluated early
    ]
)
_TOTALS = np.dtype(
    [
        ("incumbent", "f8"),  # the value of `best`, with feasible plans
        ("incumbent_first", "f8"),
        ("open", "i8"),
        ("used", "i8"),
        ("spare", "i8"),
        ("waiting", "i8"),
        ("crowded", "i8"),  # memory is short, so the search goes depth first
        ("top_size", "i8"),
        ("work", "i8"),
        ("first_work", "i8"),
        ("explored", "i8"),
    ]
)


class Tree(NamedTuple):
    totals: Any
    nodes: Any
    states: Decision
    decisions: Decision
    heap: Integers
    spare: Integers  # nodes to use again
    waiting: Integers  # nodes whose recourse is being bracketed
    best: Decision
    probed: Floats  # [size]: the greatest xᵀQx that has been probed


def new_tree(n: int, capacity: int = 4 * STEPS) -> Tree:
    states, decisions = np.empty((2, capacity, n), np.int8)
    heap, spare = np.empty((2, capacity), np.int64)
    totals, nodes = np.zeros(1, _TOTALS), np.empty(capacity, _NODE)
    waiting = np.empty(STEPS, np.int64)
    return Tree(totals, nodes, states, decisions, heap, spare, waiting, np.zeros(n, np.int8), np.empty(n + 1))


def enlarged(tree: Tree) -> Tree:
    """The same tree with more space. Past its share of memory it goes depth first, which needs little more."""
    capacity, n = tree.states.shape
    crowded = 3 * capacity * (_NODE.itemsize + 2 * n + 16) > _MEMORY
    larger = new_tree(n, capacity + (4 * STEPS * n if crowded else capacity))
    for target, source in zip(larger, tree, strict=True):
        target[: len(source)] = source
    larger.totals["crowded"] = crowded
    return larger


@hot
def upper_bound(tree: Tree) -> float:
    """Every decision is in an open or waiting node, or has been shown not to beat the incumbent."""
    totals = tree.totals[0]
    bound = totals.incumbent
    for place in range(totals.open + totals.waiting):
        node = tree.nodes[tree.heap[place] if place < totals.open else tree.waiting[place - totals.open]]
        if not beaten(tree, node):
            bound = max(bound, node.first + node.upper)
    return bound


@inlined
def threshold(tree: Tree) -> float:
    return just_above(tree.totals[0].incumbent)


@inlined
def beaten(tree: Tree, node: Any) -> bool:
    return node.first == -np.inf or node.upper <= threshold(tree) - node.first


@hot
def clone(tree: Tree, source: int) -> int:
    totals = tree.totals[0]
    if totals.spare:
        totals.spare -= 1
        index = tree.spare[totals.spare]
    else:
        index = totals.used
        totals.used += 1
    tree.nodes[index] = tree.nodes[source]
    for i in range(len(tree.best)):
        tree.states[index, i], tree.decisions[index, i] = tree.states[source, i], tree.decisions[source, i]
    return index


@inlined
def release(tree: Tree, index: int) -> None:
    totals = tree.totals[0]
    tree.spare[totals.spare] = index
    totals.spare += 1


@hot
def push(tree: Tree, index: int) -> None:
    """Open a node, unless it is beaten."""
    totals, node = tree.totals[0], tree.nodes[index]
    if beaten(tree, node):
        release(tree, index)
        return
    node.key = node.first + node.upper
    if totals.crowded:
        node.key = 1e200 * (1 + totals.work)  # the newest first
    if node.probe and node.free_then > 0:
        node.key = np.inf
    place = totals.open
    totals.open += 1
    while place > 0 and tree.nodes[tree.heap[(place - 1) // 2]].key <= node.key:
        tree.heap[place] = tree.heap[(place - 1) // 2]
        place = (place - 1) // 2
    tree.heap[place] = index


@hot
def pop(tree: Tree) -> int:
    totals, heap, nodes = tree.totals[0], tree.heap, tree.nodes
    totals.open -= 1
    top, last, place = heap[0], heap[totals.open], 0
    while 2 * place + 1 < totals.open:
        child = 2 * place + 1
        if child + 1 < totals.open and nodes[heap[child + 1]].key > nodes[heap[child]].key:
            child += 1
        if nodes[heap[child]].key <= nodes[last].key:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return top
