"""Best-first branch and bound on x, for every method that bounds a node in its own way."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Incumbent
from tssqkp.methods.result import MEETING_GAP, Outcome, outcome_of
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.protocol import Solution


@dataclass
class Node:
    """The decisions with `low` ≤ x ≤ `high`."""

    low: Decision
    high: Decision
    bound: float
    warm_start: Any = None
    """What the method wants to begin the node's children with."""


@dataclass
class Tree:
    """Maximises the request's objective, within its `include` and `exclude`. A subclass has the `visit`."""

    instance: Instance
    context: Context
    budget: Budget

    def __post_init__(self) -> None:
        self.best = Incumbent(self.instance, self.context)
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        # The bound of the node in hand, and the greatest of those that were pruned.
        self._current = math.inf
        self._pruned = -math.inf

    @property
    def cutoff(self) -> float:
        """A node with no greater bound is pruned."""
        best = self.best
        return best.value + max(MEETING_GAP / 2 * min(abs(best.value), best.size), best.rounding)

    @property
    def bound(self) -> float:
        return max(self.best.value, self._pruned, self._current, *(-each[0] for each in self._open[:1]))

    @property
    def is_over(self) -> bool:
        return self.budget.expired or self.best.is_close

    def visit(self, node: Node) -> Floats | None:
        """Tighten the node's bound, and give a fractional x to branch at, or None to stop."""
        raise NotImplementedError

    def search(self) -> Solution:
        request, best, nodes = self.context.request, self.best, 0
        if request.start is not None:
            best.offer(request.start, self.budget)
        nothing = np.zeros(self.instance.n, np.int8)
        self._push(Node(*(request.within or (nothing, 1 - nothing)), math.inf))
        while self._open and not self.is_over:
            node, point = heapq.heappop(self._open)[2], None
            self._current = node.bound
            nodes += 1
            if node.bound > self.cutoff and (node.low == node.high).all():
                found = best.offer(node.low, self.budget)
                self.tighten(node, best.objective_range(found)[1] if found else -math.inf)
            elif node.bound > self.cutoff:
                point = self.visit(node)
            if node.bound > self.cutoff:
                if point is None:
                    break
                self._branch(node, point)
            elif node.bound > best.value + best.rounding:
                self._pruned = max(self._pruned, node.bound)
            self._current = -math.inf
        self.context.nodes += nodes
        x, optimal = nothing if best.x is None else best.x, self.bound <= self.cutoff
        return Solution(x, best.value, self.bound, optimal, exhausted=not self.budget.expired, nodes=nodes)

    def outcome(self) -> Outcome:
        """Of a method that is this search alone. Its `iterations` are the nodes."""
        solution = self.search()
        return replace(outcome_of(solution, self.context.request), iterations=solution.nodes)

    def tighten(self, node: Node, bound: float) -> None:
        self._current = node.bound = min(node.bound, bound)
        self.best.offer_bound(self.bound)

    def _branch(self, node: Node, point: Floats) -> None:
        """On the heaviest item that the point takes in part."""
        model, share = formulation_of(self.instance), np.clip(point, 0, 1)
        sizes = np.full(model.n, 0.1 / model.n)
        for row in model.final.each():
            if row.source[0] == "limit":
                sizes[row.items] += row.weights / row.weights.sum()
        item = np.where(node.low < node.high, (share * (1 - share) + 1e-9) * sizes**2, -1).argmax()
        for side in (0, 1) if share[item] > 0.5 else (1, 0):
            low, high = node.low.copy(), node.high.copy()
            low[item] = high[item] = side
            if not any(row.passed(low[None])[0] for row in model.today.limits):
                self._push(Node(low, high, node.bound, node.warm_start))

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (-node.bound, -next(self._order), node))
