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
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.budget import Budget
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import Rows
from tssqkp.solvers.mip.relaxed import accepted, clipped, new_highs, run_highs, unit_of

Indices = NDArray[np.int32]

# Coarser than the simplex method's noise, so that the same vertex from two scenarios compares equal.
_DECIMALS = 10
# From this many items on, one solve lasts long enough to need stopping part-way.
_WATCHED_FROM = 60
_PRIMAL_SIMPLEX = 4


def relaxed_decision(instance: Instance, scenario: int, budget: Budget) -> Floats | None:
    """The fractional x that is best if the scenario is certain. None if HiGHS did not get there."""
    if budget.expired:
        return None
    model = formulation_of(instance).of_scenario(scenario)
    dual = _relaxation(model, model.first_stage, budget)
    dual.constrain_rows(model.today, dual.blocks[:1], [1])
    if (profit := dual.solve()) is None:
        return None
    best = dual.highs.getSolution().row_dual[: model.n] if profit > -math.inf else np.zeros(model.n)
    return np.clip(np.round(best, _DECIMALS), 0, 1) + 0.0


def relaxed_recourse(instance: Instance, scenario: int, budget: Budget, decisions: Floats) -> Floats | None:
    """The relaxed second-stage profit of each row of `decisions`. None if HiGHS did not get there."""
    model = formulation_of(instance).of_scenario(scenario)
    dual = _relaxation(model, Matrices.of_diagonal(np.zeros(model.n)), budget)
    # Only the bounds that fix x change, so each solve starts from the last basis.
    fixing = np.concatenate([dual.constrain(dual.blocks[:1].T, [sign], 0.0) for sign in (1, -1)])
    profits = []
    for x in decisions:
        dual.highs.changeColsCost(len(fixing), fixing, np.append(x, -x))
        if (profit := dual.solve()) is None:
            return None
        profits.append(profit)
        # The dual method is quicker from nothing, and the primal from a basis that is still feasible.
        dual.highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    return np.array(profits)


def _relaxation(model: Formulation, first: Matrices, budget: Budget) -> _Dual:
    """Of one scenario in which x earns `first` today. Its blocks are x, u, v, and y if that has profits."""
    later = []
    for variable, sign, each in model.terms:
        if variable is Variable.TAKEN:
            first = first.plus_diagonal(each.diagonal[0])
        else:
            later.append(Matrices(sign * each.diagonal, each.pairs, sign * each.values))
    dual = _Dual([first, *later], budget)
    x, u, v = dual.blocks[:3]
    dual.constrain(np.column_stack([x, u]), [1, 1], 1.0)
    dual.constrain(np.column_stack([v, x]), [1, -1], 0.0)
    dual.constrain(np.append(u[~model.addable[0]], v[~model.removable[0]])[:, None], [1], 0.0)
    for y, sign in product(dual.blocks[3:], (1, -1)):
        dual.constrain(np.column_stack([y, x, u, v]), sign * np.array([1, -1, -1, 1]), 0.0)
    dual.constrain_rows(model.final, dual.blocks[:3], [1, 1, -1])
    return dual


class _Dual:
    """The dual of maximising a sum of relaxed quadratic forms, each over a block of variables of its own."""

    def __init__(self, matrices: Sequence[Matrices], budget: Budget) -> None:
        self.highs = new_highs()
        self._budget, self._allowed, self._solving = budget, budget.remaining, False
        n = matrices[0].n
        if n >= _WATCHED_FROM:
            self.highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(budget.expired))
        self._unit = unit_of(np.concatenate([np.append(each.diagonal, each.values) for each in matrices]))
        self.blocks = np.arange(len(matrices) * n, dtype=np.int32).reshape(len(matrices), -1)
        pairs = [(matrix.pairs, clipped(matrix.values[0] * (2 / self._unit))) for matrix in matrices]
        linear = clipped(np.concatenate([matrix.diagonal[0] for matrix in matrices]) / self._unit)
        linear += np.concatenate([np.bincount(ends[:, 0], np.maximum(each, 0), n) for ends, each in pairs])
        nothing = np.zeros(len(linear), np.int32)
        unbounded = np.full(len(linear), math.inf)
        accepted(self.highs.addRows(len(linear), linear, unbounded, 0, nothing, nothing, linear))
        for block, (ends, profits) in zip(self.blocks, pairs, strict=True):
            self.constrain(block[ends[profits > 0]], [1, -1], 0.0, profits[profits > 0])
            self.constrain(block[ends[profits < 0]], [1, 1], 1.0, -profits[profits < 0])

    def constrain(
        self, variables: Indices, coefficients: ArrayLike, limit: float, prices: ArrayLike = math.inf
    ) -> Indices:
        """Add coefficients·y ≤ limit for each row y of `variables`. An excess is paid for at `prices`."""
        first, (count, width) = self.highs.getNumCol(), variables.shape
        if count and not self._hopeless():
            status = self.highs.addCols(
                count,
                np.full(count, limit),
                np.zeros(count),
                np.full(count, prices),
                variables.size,
                width * np.arange(count, dtype=np.int32),
                variables.ravel(),
                np.tile(np.asarray(coefficients, dtype=np.float64), count),
            )
            accepted(status)
        return np.arange(first, first + count, dtype=np.int32)

    def constrain_rows(self, rows: Rows, blocks: Indices, signs: list[int]) -> None:
        """Limits and rules, on the sum of some blocks with these signs."""
        for _, items, weights, most, price, *_ in rows.each():
            if self._hopeless():
                return
            unit = unit_of(weights)
            entries = np.outer(signs, clipped(weights / unit)).ravel()
            limit = min(most / unit, np.abs(entries).sum())
            self.constrain(blocks[:, items].reshape(1, -1), entries, limit, price * unit / self._unit)

    def solve(self) -> float | None:
        """The optimum, which is −∞ if nothing is feasible, or None if HiGHS did not get there."""
        if self._hopeless():
            return None
        self._solving = True
        if (status := run_highs(self.highs)) != "kOptimal":
            return -math.inf if status in ("kUnbounded", "kUnboundedOrInfeasible") else None
        return float(self.highs.getObjectiveValue()) * self._unit

    def _hopeless(self) -> bool:
        """Once true, it stays so. HiGHS cannot be stopped while it sets up, which outlasts the building."""
        return self._budget.expired or (not self._solving and self._budget.remaining < self._allowed * 0.75)
