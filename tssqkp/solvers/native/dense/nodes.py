"""The open nodes of the search, in arrays that Python owns, so that a search can pause and go on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import just_above
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.scratch import Integers

STEPS = 64  # the most nodes looked at in a round
BRANCHES = 3  # the most open nodes that come from each
_MEMORY = 300_000_000
_MOST_KEPT = 20_000

# A node holds the decisions x that agree with its row of `states` and have from `fewest` to `most` items.
# Their expected recourse is at most `intercept` + its row of `slopes` · x.
NODE = record(
    bound=float,  # on F(x)
    intercept=float,
    value=float,  # xᵀQx of the node's row of `decisions`, or −∞ if that is not feasible
    first_stage_gap=float,  # by how much the bound on the first stage exceeds the best decision found
    attainable=float,  # the least that more effort could bring the bound down to
    key=float,  # the greatest is next
    fewest=int,
    most=int,
    branching_item=int,  # while that gap is wide
    effort=int,  # the work that each scenario was allowed, or 0 if the node has not been bracketed
    cost=int,  # the work that all scenarios took
    is_unfinished=int,  # whether some scenario's search left a gap last time
    is_solved=int,  # whether the first stage has been solved for this very node
    has_new_cut=int,  # only such a cut is likely to fix items
    is_exact=int,  # whether the node is one decision, whose expected recourse is `intercept`
    is_closed=int,  # whether it is pruned, and kept for a later search
    is_probe=int,  # whether this is a copy of a promising decision, to be evaluated early
)
_TOTALS = record(
    incumbent=float,  # the value of `best`, with feasible plans
    incumbent_first_stage=float,
    tolerance=float,  # by how much a node must promise to beat it
    open=int,
    used=int,
    spare=int,
    waiting=int,
    crowded=int,  # memory is short, so the search goes depth first
    root_size=int,
    work=int,
    keeping=int,  # whether pruned nodes are kept
    recalled=int,  # how many nodes, from 1 on, come from an earlier search
)


class Pool(NamedTuple):
    totals: Records  # one
    nodes: Records
    states: Decision
    decisions: Decision
    slopes: Floats
    heap: Integers
    spare: Integers  # nodes to use again
    waiting: Integers  # nodes whose recourse is being bracketed
    recalled: Integers  # the rows of an earlier search's memory that became nodes
    best: Decision
    probed: Floats  # [size]: the greatest xᵀQx that has been probed


def new_pool(n: int, nodes_so_far: int = 0) -> Pool:
    capacity = nodes_so_far + 2 * (n + STEPS)
    states, decisions = np.empty((capacity, n), np.int8), np.empty((capacity, n), np.int8)
    heap, spare = np.empty(capacity, np.int64), np.empty(capacity, np.int64)
    totals, nodes = np.zeros(1, _TOTALS), np.zeros(capacity, NODE)
    waiting, recalled = np.empty(STEPS, np.int64), np.empty(capacity, np.int64)
    slopes, best, probed = np.empty((capacity, n)), np.zeros(n, np.int8), np.empty(n + 1)
    return Pool(totals, nodes, states, decisions, slopes, heap, spare, waiting, recalled, best, probed)


def enlarged(pool: Pool) -> Pool:
    """The same pool with more space. Past its share of memory it goes depth first, which needs little."""
    capacity, n = pool.states.shape
    crowded = 3 * capacity * (NODE.itemsize + 10 * n + 16) > _MEMORY
    larger = new_pool(n, capacity if crowded else 2 * capacity)
    for name in Pool._fields:
        target, source = getattr(larger, name), getattr(pool, name)
        target[: len(source)] = source
    larger.totals["crowded"] = crowded
    larger.totals["keeping"] &= capacity < _MOST_KEPT
    return larger


@kernel
def upper_bound(pool: Pool) -> float:
    """Every decision is in an open or waiting node, or has been shown not to pass the threshold."""
    totals = pool.totals[0]
    bound = totals.incumbent
    for place in range(totals.open + totals.waiting):
        node = pool.nodes[pool.heap[place] if place < totals.open else pool.waiting[place - totals.open]]
        if not is_pruned(pool, node):
            bound = max(bound, node.bound)
    return bound


@inlined
def is_cramped(pool: Pool) -> bool:
    """Whether the next step might run out of space. It can keep a pruned node for each item."""
    totals = pool.totals[0]
    return totals.used - totals.spare + len(pool.best) + BRANCHES + 2 > len(pool.nodes)


@inlined
def threshold(pool: Pool) -> float:
    return just_above(pool.totals[0].incumbent) + pool.totals[0].tolerance


@inlined
def is_pruned(pool: Pool, node: Any) -> bool:
    return node.bound <= threshold(pool)


@kernel
def clone(pool: Pool, source: int) -> int:
    totals = pool.totals[0]
    if totals.spare:
        totals.spare -= 1
        index = pool.spare[totals.spare]
    else:
        index = totals.used
        totals.used += 1
    pool.nodes[index] = pool.nodes[source]
    for i in range(len(pool.best)):
        pool.states[index, i], pool.decisions[index, i] = pool.states[source, i], pool.decisions[source, i]
        pool.slopes[index, i] = pool.slopes[source, i]
    return index


@inlined
def release(pool: Pool, index: int) -> None:
    totals = pool.totals[0]
    pool.spare[totals.spare] = index
    totals.spare += 1


@kernel
def close(pool: Pool, index: int) -> None:
    """Be done with a pruned node. A probe is worth keeping only for its value, as another node covers it."""
    node = pool.nodes[index]
    node.is_closed = pool.totals[0].keeping and node.bound > -np.inf and (node.is_exact or not node.is_probe)
    if not node.is_closed:
        release(pool, index)


@kernel
def push(pool: Pool, index: int) -> None:
    """Open a node, unless it is pruned."""
    totals, node = pool.totals[0], pool.nodes[index]
    if is_pruned(pool, node):
        close(pool, index)
        return
    node.key = node.bound
    if totals.crowded:
        node.key = 1e200 * (1 + totals.work)  # the newest first
    if node.is_probe and node.effort == 0:
        node.key = np.inf
    place = totals.open
    totals.open += 1
    while place > 0 and pool.nodes[pool.heap[(place - 1) // 2]].key <= node.key:
        pool.heap[place] = pool.heap[(place - 1) // 2]
        place = (place - 1) // 2
    pool.heap[place] = index


@kernel
def pop(pool: Pool) -> int:
    totals, heap, nodes = pool.totals[0], pool.heap, pool.nodes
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
