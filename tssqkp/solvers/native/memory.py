"""What a search of one scenario leaves for the next, which differs only in the diagonal of Q.

The beaten nodes of a finished search cover every decision, and their cuts do not depend on Q. So the next
search needs only those whose bound the new diagonal lifts above the best decision of known recourse.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.knapsack import FREE, IN
from tssqkp.solvers.native.tree import Tree, new_tree


class Memory(NamedTuple):
    """Nodes as in the tree, a row each."""

    nodes: Any
    states: Decision
    decisions: Decision
    slopes: Floats
    diagonals: Floats  # under which each node's bound holds

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)


def remembered(tree: Tree, diagonal: Floats, dormant: Memory | None) -> Memory:
    """The beaten nodes of a finished tree, with those that it had no need of."""
    totals = tree.totals[0]
    rows = np.append(np.flatnonzero(tree.nodes["closed"][: totals["used"]]), tree.heap[: totals["open"]])
    diagonals = np.repeat(diagonal[None], len(rows), axis=0)
    new = Memory(tree.nodes.take(rows), tree.states[rows], tree.decisions[rows], tree.slopes[rows], diagonals)
    if dormant is None:
        return new
    # NumPy joins records field by field, which is far slower than joining their bytes.
    nodes = np.concatenate([dormant.nodes.view(np.uint8), new.nodes.view(np.uint8)]).view(new.nodes.dtype)
    return Memory._make([nodes, *(np.concatenate([dormant[i], new[i]]) for i in range(1, len(new)))])


def reopened(memory: Memory, Q: Floats) -> tuple[Tree, Memory]:
    """A tree with the incumbent and the nodes that might beat it, and the other nodes."""
    nodes, n = memory.nodes, len(Q)
    bounds = nodes["bound"] + _greatest_gains(memory, Q.diagonal() - memory.diagonals)
    known = np.flatnonzero(nodes["exact"])
    decisions = memory.states[known]
    firsts = np.einsum("ki,ij,kj->k", decisions, Q, decisions)
    bounds[known] = firsts + nodes["upper"][known]
    best = bounds[known].argmax()
    awake = bounds > bounds[known[best]]
    rows, others = np.flatnonzero(awake), np.flatnonzero(~awake)
    tree, places = new_tree(n, len(rows)), slice(1, len(rows) + 1)
    tree.nodes[places], tree.states[places] = nodes.take(rows), memory.states[rows]
    tree.decisions[places], tree.slopes[places] = memory.decisions[rows], memory.slopes[rows]
    tree.nodes["bound"][places], tree.best[:] = bounds[rows], decisions[best]
    totals = tree.totals[0]
    totals["recalled"], totals["incumbent"], totals["incumbent_first"] = (
        len(rows),
        bounds[known[best]],
        firsts[best],
    )
    return tree, Memory._make(array.take(others, axis=0) for array in memory)


def _greatest_gains(memory: Memory, changes: Floats) -> Floats:
    """For each node, a bound on changes·x: its fixed items, and as many free ones as its sizes allow."""
    held, free = memory.states == IN, memory.states == FREE
    count, falling = held.sum(axis=1), -np.sort(np.where(free, -changes, np.inf), axis=1)
    fewest, most = memory.nodes["fewest"] - count, memory.nodes["most"] - count
    taken = np.minimum(np.maximum((falling > 0).sum(axis=1), fewest), most)
    return (changes * held + np.where(np.arange(held.shape[1]) < taken[:, None], falling, 0.0)).sum(axis=1)
