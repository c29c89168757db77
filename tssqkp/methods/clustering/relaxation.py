"""A scenario's linear relaxation, with McCormick's inequalities for the products.

At their best, the product variables turn a pair's profit m into m min(yᵢ, yⱼ) = m yᵢ − m max(0, yᵢ − yⱼ),
and a pair's loss m into −m max(0, yᵢ + yⱼ − 1). So the relaxation is

    max  c·y − Σₖ mₖ max(0, gₖ·y − hₖ),  y ≥ 0

where a hard constraint gₖ·y ≤ hₖ has an infinite mₖ. HiGHS gets its dual,

    min  Σₖ hₖ μₖ,  Σₖ μₖ gₖ ≥ c,  0 ≤ μ ≤ m

which has a row for each item, and not one for each pair. That makes it many times faster to solve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.budget import Budget
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.matrices import Matrices

Indices = NDArray[np.int32]

# Coarser than the simplex method's noise, so that the same vertex from two scenarios compares equal.
_DECIMALS = 10
# From this many items on, one solve lasts long enough to need stopping part-way.
_WATCHED_FROM = 60
_PRIMAL_SIMPLEX = 4


def relaxed_decision(instance: Instance, scenario: int, budget: Budget) -> Floats | None:
    """The fractional x that is best if the scenario is certain. None if HiGHS did not get there."""
    dual = _Dual([instance._Q, *_recourse(instance, scenario)], budget)
    x, u, v = dual.blocks
    a = instance.a[scenario]
    dual.constrain(np.column_stack([x, u]), [1, 1], 1.0)
    dual.constrain(np.column_stack([v, x]), [1, -1], 0.0)
    first, second = _unit(instance.w), _unit(a)
    dual.constrain(x[None], instance.w / first, min(instance.capacity / first, instance.n))
    loads = np.concatenate([a, a, -a]) / second
    dual.constrain(dual.blocks.reshape(1, -1), loads, min(instance.capacity / second, instance.n))
    if dual.solve() is None:
        return None
    return np.clip(np.round(dual.highs.getSolution().row_dual[: instance.n], _DECIMALS), 0, 1) + 0.0


def relaxed_recourse(instance: Instance, scenario: int, decisions: Floats, budget: Budget) -> Floats | None:
    """The relaxed second-stage profit of each row of `decisions`. None if HiGHS did not get there."""
    dual = _Dual(_recourse(instance, scenario), budget)
    unit = _unit(instance.a[scenario])
    a = instance.a[scenario] / unit
    limits = np.concatenate(
        [
            dual.constrain(dual.blocks.reshape(-1, 1), [1], 1.0),
            dual.constrain(dual.blocks.reshape(1, -1), np.concatenate([a, -a]), 0.0),
        ]
    )
    spare = min(instance.capacity / unit, instance.n) - (decisions * a).sum(axis=1)
    profits = np.empty(len(decisions))
    # Only u ≤ 1 − x, v ≤ x and the spare capacity depend on x, so each solve starts from the last basis.
    for row, values in enumerate(np.column_stack([1 - decisions, decisions, spare])):
        dual.highs.changeColsCost(len(limits), limits, values)
        profit = dual.solve()
        if profit is None:
            return None
        profits[row] = profit
        # The dual method is quicker from nothing, and the primal from a basis that is still feasible.
        dual.highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    return profits


def _recourse(instance: Instance, scenario: int) -> list[Matrices]:
    gains, penalties = instance._T.of_scenario(scenario), instance._R.of_scenario(scenario)
    return [gains, Matrices(-penalties.diagonal, penalties.pairs, -penalties.values)]


class _Dual:
    """The dual of maximising a sum of relaxed quadratic forms, each over a block of variables of its own."""

    def __init__(self, matrices: Sequence[Matrices], budget: Budget) -> None:
        import highspy

        self.highs = highspy.Highs()
        self._optimal, self._refused = highspy.HighsModelStatus.kOptimal, highspy.HighsStatus.kError
        for option, value in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
            self.highs.setOptionValue(option, value)
        self._budget, self._allowed, self._solving = budget, budget.remaining, False
        n = matrices[0].n
        if n >= _WATCHED_FROM:
            self.highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(budget.expired))
        self._unit = max(_unit(np.append(matrix.diagonal, matrix.values)) for matrix in matrices)
        self.blocks = np.arange(len(matrices) * n, dtype=np.int32).reshape(len(matrices), -1)
        pairs = [(matrix.pairs, matrix.values[0] * (2 / self._unit)) for matrix in matrices]
        linear = np.concatenate([matrix.diagonal[0] for matrix in matrices]) / self._unit
        linear += np.concatenate([np.bincount(ends[:, 0], np.maximum(each, 0), n) for ends, each in pairs])
        nothing = np.zeros(len(linear), dtype=np.int32)
        self.highs.addRows(len(linear), linear, np.full(len(linear), math.inf), 0, nothing, nothing, linear)
        for block, (ends, profits) in zip(self.blocks, pairs, strict=True):
            self.constrain(block[ends[profits > 0]], [1, -1], 0.0, profits[profits > 0])
            self.constrain(block[ends[profits < 0]], [1, 1], 1.0, -profits[profits < 0])

    def constrain(
        self, variables: Indices, coefficients: ArrayLike, limit: float, prices: Floats | None = None
    ) -> Indices:
        """Add coefficients·y ≤ limit for each row y of `variables`. With `prices`, an excess is paid for."""
        first, (count, width) = self.highs.getNumCol(), variables.shape
        if count and not self._hopeless():
            self.highs.addCols(
                count,
                np.full(count, limit),
                np.zeros(count),
                np.full(count, math.inf) if prices is None else prices,
                variables.size,
                np.arange(0, variables.size, width, dtype=np.int32),
                variables.ravel(),
                np.tile(np.asarray(coefficients, dtype=np.float64), count),
            )
        return np.arange(first, first + count, dtype=np.int32)

    def solve(self) -> float | None:
        """The optimum, or None without one."""
        if self._hopeless():
            return None
        self._solving = True
        if self.highs.run() == self._refused:
            # HiGHS keeps the thread count of its first solve in a thread, and 0 accepts that count.
            self.highs.setOptionValue("threads", 0)
            self.highs.run()
        if self.highs.getModelStatus() != self._optimal:
            return None
        return float(self.highs.getObjectiveValue()) * self._unit

    def _hopeless(self) -> bool:
        """Once true, it stays so. HiGHS cannot be stopped while it sets up, which outlasts the building."""
        return self._budget.expired or (not self._solving and self._budget.remaining < self._allowed * 0.75)


def _unit(values: Floats) -> float:
    """What to divide by, since HiGHS's tolerances are absolute."""
    return float(np.abs(values).max()) or 1.0
