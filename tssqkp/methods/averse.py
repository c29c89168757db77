"""The best decision under risk: branch and bound around the risk-neutral solver.

The objective is the least of the expected profits under a set of reweighted probabilities. So the solver's
bound under any one of them bounds a node. The weights are those that are worst for the decisions known in
the node. If a mixture of these beats the best decision under all weights, the node must be split.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Evaluation, magnitude, objective_range, score
from tssqkp.methods.result import SUM_ERROR
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of, restated
from tssqkp.problem.risk import mixed, tail_shares
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.mip.relaxed import LinearProgram
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

# A node is split once this share of its gap is known to stay, whatever the weights.
_LASTING_GAP = 0.2


@dataclass
class _Node:
    low: Decision
    high: Decision
    bound: float
    weights: Floats


class AverseSearch:
    """Honours all of the context's request."""

    def __init__(self, instance: Instance, context: Context, budget: Budget) -> None:
        self._instance, self._context, self._budget = instance, context, budget
        self._request, self._seconds = context.request, budget.remaining
        self._known: dict[bytes, Evaluation] = {}
        self._x, self._value, self._size = np.zeros(instance.n, np.int8), -math.inf, 0.0
        self._plans = context._best_plans
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count()

    def run(self) -> Solution:
        solution = self._search()
        self._context._best_plans = self._plans  # so that the answer is not planned again
        return solution

    def _search(self) -> Solution:
        low, high = self._request.within or (self._x, 1 - self._x)
        if self._request.start is not None:
            self._learn(self._request.start)
        self._push(_Node(low, high, math.inf, self._instance.probabilities))
        while True:
            self._visit(heapq.heappop(self._open)[2])
            if not self._open or self._is_beaten(self._open[0][2].bound):
                return Solution(self._x, self._value, self._value, optimal=True)
            bound = self._open[0][2].bound
            self._context.report_bounds(self._value, bound)
            if self._budget.expired or self._request.is_close(self._value, bound):
                return Solution(self._x, self._value, bound, optimal=False)

    def _visit(self, node: _Node) -> None:
        """Tighten the node's bound once, or split it."""
        if np.array_equal(node.low, node.high):
            if self._instance.fits(node.low):
                worth = objective_range(self._instance, self._learn(node.low), self._request.risk)[1]
                self._push(replace(node, bound=min(node.bound, worth)))
            return None
        feasible = (each for each in self._known.values() if each.value > -math.inf)
        inside = [each for each in feasible if ((node.low <= each.x) & (each.x <= node.high)).all()]
        hint, mean = None, node.low.astype(float)
        if inside:
            profits = np.array([each.profits for each in inside])
            node.weights, mixture = self._worst_weights(profits)
            mean = mixture @ np.array([each.x for each in inside])
            earned = profits @ node.weights
            hint = inside[int(earned.argmax())].x
            if earned.max() - self._value > _LASTING_GAP * (node.bound - self._value):
                return self._split(node, mean)
        solution = self._solve(node, hint)
        node.bound = min(node.bound, solution.bound)
        if solution.value == -math.inf:
            return self._split(node, mean) if solution.exhausted else self._push(node)
        before = self._known.get(solution.x.tobytes())
        found = self._learn(solution.x)
        node.bound = reconciled(self._objective(found), node.bound, self._size)
        if before is found and not solution.cut_short and not self._is_beaten(node.bound):
            return self._split(node, mean)  # nothing new, so the same weights would come again
        return self._push(node)

    def _solve(self, node: _Node, hint: Decision | None) -> Solution:
        weighted = formulation_of(self._instance).of_scenarios(slice(None), node.weights)
        others = self._open[0][2].bound if self._open else -math.inf

        def hear(_: float, bound: float) -> None:
            self._context.report_bounds(self._value, max(others, self._value, min(bound, node.bound)))

        return NativeSolver().solve(
            restated(self._instance, weighted),
            shares.reweighted(self._budget, self._seconds, len(self._known)),
            hint,
            executor=self._context.executor,
            on_bounds=hear,
            within=(node.low, node.high),
            gap_limit=self._request.gap_limit / 2 if len(self._known) < shares.ROUGH_SOLVES else 0.0,
        )

    def _learn(self, x: Decision) -> Evaluation:
        found = self._known.get(x.tobytes())
        if found is None or not found.is_exact:
            budget = shares.reweighted_scoring(self._budget)
            found = self._known[x.tobytes()] = score(self._instance, x, self._context, budget)
            if (value := self._objective(found)) > self._value:
                self._x, self._value, self._plans = found.x, value, self._context._best_plans
                self._size = magnitude(self._instance, found.x, found.profits, self._request.risk)
                self._context.report_decision(found.x, value)
        return found

    def _objective(self, evaluation: Evaluation) -> float:
        return objective_range(self._instance, evaluation, self._request.risk)[0]

    def _is_beaten(self, bound: float) -> bool:
        return bound <= self._value + SUM_ERROR * self._size

    def _push(self, node: _Node) -> None:
        if not self._is_beaten(node.bound):
            heapq.heappush(self._open, (-node.bound, next(self._order), node))

    def _split(self, node: _Node, mean: Floats) -> None:
        """On the heaviest item about which the mixture is in two minds."""
        w = self._instance.w
        doubt = mean * (1 - mean) * (w + w.mean() / len(w) if w.any() else 1.0)
        item = int(np.where(node.low < node.high, doubt, -math.inf).argmax())
        low, high = node.low.copy(), node.high.copy()
        low[item], high[item] = 1, 0
        self._push(replace(node, high=high))
        if self._instance.extensions or self._instance.fits(low):
            self._push(replace(node, low=low))

    def _worst_weights(self, profits: Floats) -> tuple[Floats, Floats]:
        """The weights at which the best of these decisions earns least, and the mixture that earns that."""
        p, risk = self._instance.probabilities, self._request.risk
        game = _game(profits, p, risk.weight, risk.tail) if len(profits) > 1 else None
        if game is None:
            last = np.arange(len(profits)) == len(profits) - 1
            return mixed(p, tail_shares(profits[-1], p, risk.tail), risk), last.astype(float)
        # The bound holds only for shares that are exactly admissible, whatever the LP's tolerances.
        most = p / risk.tail
        q = np.clip(game[0], 0, most)
        if q.sum() < 1 and (room := most - q).sum() > 0:
            q += room * ((1 - q.sum()) / room.sum())
        return mixed(p, q / q.sum(), risk), game[1]


def _game(profits: Floats, p: Floats, weight: float, tail: float) -> tuple[Floats, Floats] | None:
    """The shares q ≤ p / tail that minimise the greatest reweighted mean of the rows, and the rows' duals."""
    count, omega = profits.shape
    # HiGHS's tolerances are absolute, so the unit is a usual spread: a rare scenario's would drown the rest.
    centred = np.where(p > 0, profits - np.median(profits[:, p > 0]), 0.0)
    scaled = centred / (float(np.abs(centred).max(axis=0) @ p) or 1.0)
    # The variables are q and the greatest mean.
    reach, columns = np.abs(scaled).max(), np.arange(omega + 1)
    low, high = np.append(np.zeros(omega), -reach), np.append(p / tail, reach)
    lp = LinearProgram(-1.0 * (columns == omega), low, high, np.ones(omega + 1), 1.0)
    for row in scaled:
        lp.add_row(columns, np.append(weight * row, -1), (weight - 1) * (row @ p))
    for sign in (1, -1):
        lp.add_row(columns[:-1], np.full(omega, sign), sign)
    answer = lp.solve(low[:0], high[:0], Budget())
    return None if answer.point is None else (answer.point[:omega], answer.duals[:count])
