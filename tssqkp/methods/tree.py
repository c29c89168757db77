"""Best-first branch and bound on x, for the methods that bound a node in their own way."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Evaluation, magnitude, score
from tssqkp.methods.result import MEETING_GAP, Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of


@dataclass
class Node:
    low: Decision
    high: Decision
    bound: float
    start: Any = None
    """What the method wants to begin the node's children with."""


class Tree:
    def __init__(self, instance: Instance, context: Context) -> None:
        self.instance, self.context = instance, context
        self.budget = shares.reduced_problems(instance, context.budget)
        self.x: Decision | None = None
        self.value, self._size, self._closed = -math.inf, 0.0, -math.inf
        self._valued: dict[bytes, Evaluation] = {}
        self._open: list[tuple[float, int, Node]] = []
        self._order, self._plans, self._current = itertools.count(), context._best_plans, math.inf

    @property
    def cutoff(self) -> float:
        return self.value + MEETING_GAP / 2 * min(abs(self.value), self._size)

    @property
    def bound(self) -> float:
        return max(self.value, self._closed, self._current, -self._open[0][0] if self._open else -math.inf)

    @property
    def is_over(self) -> bool:
        return self.budget.expired or self.context.request.is_close(self.value, self.bound)

    def search(self, visit: Callable[[Node], Floats | None]) -> Outcome:
        """`visit` tightens a node's bound, and gives a fractional x to split it at, or None to stop."""
        request, n, nodes = self.context.request, self.instance.n, 0
        if request.start is not None:
            self.evaluate(request.start)
        self._push(Node(*(request.within or (np.zeros(n, np.int8), np.ones(n, np.int8))), math.inf))
        while self._open and not self.is_over:
            node = heapq.heappop(self._open)[2]
            self._current, point, nodes = node.bound, None, nodes + 1
            if node.bound > self.cutoff and (node.low == node.high).all():
                found = self.evaluate(node.low)
                self.tighten(node, -math.inf if found is None else found.upper_bound)
            elif node.bound > self.cutoff:
                point = visit(node)
            if node.bound <= self.cutoff:
                self._closed = max(self._closed, node.bound)
            elif point is None:
                break
            else:
                self._split(node, point)
            self._current = -math.inf
        return self._outcome(nodes)

    def tighten(self, node: Node, bound: float) -> None:
        self._current = node.bound = min(node.bound, bound)
        self.context.report_bounds(self.value, self.bound)

    def evaluate(self, x: Decision) -> Evaluation | None:
        """None if x may not be chosen today."""
        if not (self.instance.fits(x) and self.context.request.allows(x)):
            return None
        found = self._valued.get(x.tobytes())
        if found is None or not found.is_exact:
            found = self._valued[x.tobytes()] = score(self.instance, x, self.context, self.budget)
            if found.value > self.value:
                self.x, self.value, self._plans = found.x, found.value, self.context._best_plans
                self._size = magnitude(self.instance, found.x, found.profits)
                self.context.report_decision(found.x, found.value)
        return found

    def _split(self, node: Node, point: Floats) -> None:
        """On the heaviest item that the point takes in part."""
        model, share = formulation_of(self.instance), np.clip(point, 0, 1)
        sizes = sum(limit.w / (limit.w.sum() or 1.0) for limit in model.limits) + 0.1 / model.n
        item = np.where(node.low < node.high, (share * (1 - share) + 1e-9) * sizes**2, -1).argmax()
        for side in (0, 1) if share[item] > 0.5 else (1, 0):
            low, high = node.low.copy(), node.high.copy()
            low[item] = high[item] = side
            if not any(row.passed(low[None])[0] for row in model.today.limits):
                self._push(Node(low, high, node.bound, node.start))

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (-node.bound, -next(self._order), node))

    def _outcome(self, nodes: int) -> Outcome:
        self.context._best_plans, bound = self._plans, self.bound
        self.context.nodes += nodes
        if bound <= self.cutoff:
            return Outcome(self.x, "optimal", bound, iterations=nodes)
        if not self.budget.expired:
            return Outcome(self.x, "gap_limit" if self.is_over else "completed", bound, iterations=nodes)
        lacks = self.x is None or bound == math.inf
        return Outcome(self.x, "time_limit", bound, iterations=nodes, needs_fallback=lacks)
