"""The open nodes of the search, in arrays that Python owns, so that a search can pause and go on."""

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import just_above
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.layouts import Record, Records, record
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
    heaviest=int,  # the free item to branch on while the first stage's gap is wide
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
    waiting=int,  # nodes whose recourse is being bracketed
    crowded=int,  # memory is short, so the search goes depth first
    root_size=int,
    work=int,
    keeping=int,  # whether pruned nodes are kept
)


class Pool(NamedTuple):
    totals: Record
    nodes: Records
    states: Decision
    decisions: Decision
    slopes: Floats
    heap: Integers
    spare: Integers  # nodes to use again
    recalled: Integers  # [row of an earlier search's memory]: whether it became a node
    best: Decision
    probed: Floats  # [size]: the greatest xᵀQx that has been probed


def new_pool(n: int, nodes_so_far: int = 0) -> Pool:
    capacity = nodes_so_far + 2 * (n + STEPS)
    totals, nodes = np.zeros(1, _TOTALS)[0], np.zeros(capacity, NODE)
    states, decisions = np.zeros((2, capacity, n), np.int8)
    heap, spare, recalled = np.zeros((3, capacity), np.int64)
    slopes, best, probed = np.zeros((capacity, n)), np.zeros(n, np.int8), np.full(n + 1, -np.inf)
    return Pool(totals, nodes, states, decisions, slopes, heap, spare, recalled, best, probed)


def enlarged(pool: Pool) -> Pool:
    """The same pool with more space. Past its share of memory it goes depth first, which needs little."""
    capacity, n = pool.states.shape
    crowded = 3 * capacity * (NODE.itemsize + 10 * n + 16) > _MEMORY
    larger = new_pool(n, capacity if crowded else 2 * capacity)._replace(totals=pool.totals)
    for name in Pool._fields[1:]:
        source = getattr(pool, name)
        getattr(larger, name)[: len(source)] = source
    larger.totals["crowded"] = crowded
    larger.totals["keeping"] &= capacity < _MOST_KEPT
    return larger


@kernel
def upper_bound(pool: Pool) -> float:
    """Once no node waits, every decision is in an open node, or has been shown not to pass the threshold."""
    totals = pool.totals
    bound = totals.incumbent
    for place in range(totals.open):
        node = pool.nodes[pool.heap[place]]
        if not is_pruned(pool, node):
            bound = max(bound, node.bound)
    return bound


@inlined
def is_cramped(pool: Pool) -> bool:
    """Whether the next step might run out of space. It can keep a pruned node for each item."""
    totals = pool.totals
    return totals.used - totals.spare + len(pool.best) + BRANCHES + 2 > len(pool.nodes)


@inlined
def threshold(pool: Pool) -> float:
    return just_above(pool.totals.incumbent) + pool.totals.tolerance


@inlined
def is_pruned(pool: Pool, node: Any) -> bool:
    return node.bound <= threshold(pool)


@kernel
def clone(pool: Pool, source: int) -> int:
    totals = pool.totals
    if totals.spare:
        totals.spare -= 1
        index = pool.spare[totals.spare]
    else:
        index = totals.used
        totals.used += 1
    pool.nodes[index] = pool.nodes[source]
    copy_rows(pool, index, pool, source)
    return index


@kernel
def copy_rows(pool: Pool, index: int, source: Any, row: int) -> None:
    """Give a node the state, decision and cut's slopes of one in a pool or in a memory."""
    copy_into(pool.states[index], source.states[row])
    copy_into(pool.decisions[index], source.decisions[row])
    copy_into(pool.slopes[index], source.slopes[row])


@inlined
def release(pool: Pool, index: int) -> None:
    totals = pool.totals
    pool.spare[totals.spare] = index
    totals.spare += 1


@kernel
def close(pool: Pool, index: int) -> None:
    """Be done with a pruned node. A probe is worth keeping only for its value, as another node covers it."""
    node = pool.nodes[index]
    node.is_closed = pool.totals.keeping and node.bound > -np.inf and (node.is_exact or not node.is_probe)
    if not node.is_closed:
        release(pool, index)


@kernel
def push(pool: Pool, index: int) -> None:
    """Open a node, unless it is pruned."""
    totals, node = pool.totals, pool.nodes[index]
    if is_pruned(pool, node):
        close(pool, index)
        return
    node.key = node.bound
    if totals.crowded:
        node.key = 1e200 * (1 + totals.work)  # the newest first
    # A probe that the workers had no time for stays first, since a search with no incumbent waits for it.
    if node.is_probe and (node.effort == 0 or totals.incumbent == -np.inf):
        node.key = np.inf
    place = totals.open
    totals.open += 1
    while place > 0 and pool.nodes[pool.heap[(place - 1) // 2]].key <= node.key:
        pool.heap[place] = pool.heap[(place - 1) // 2]
        place = (place - 1) // 2
    pool.heap[place] = index


@kernel
def pop(pool: Pool) -> int:
    totals, heap, nodes = pool.totals, pool.heap, pool.nodes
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
