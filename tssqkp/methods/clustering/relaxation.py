"""A scenario's linear relaxation, with McCormick's inequalities for the products.

At their best, the product variables turn a pair's profit m into m min(yᵢ, yⱼ) = m yᵢ − m max(0, yᵢ − yⱼ),
and a pair's loss m into −m max(0, yᵢ + yⱼ − 1). So the relaxation is

    max  c·y − Σₖ mₖ max(0, gₖ·y − hₖ),  y ≥ 0

where a hard constraint gₖ·y ≤ hₖ has an infinite mₖ. HiGHS gets its dual,

    min  Σₖ hₖ μₖ,  Σₖ μₖ gₖ ≥ c,  0 ≤ μ ≤ m

which has a row for each item, and not one for each pair. That makes it many times faster to solve.
"""

import math
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.budget import Budget
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import Positions, Rows
from tssqkp.solvers.mip.relaxed import accepted, clipped, new_highs, run_highs, unit_of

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
    dual = _Dual(model, model.first_stage, budget)
    dual.constrain_rows(model.today, [1])
    if (profit := dual.solve()) is None:
        return None
    best = dual.highs.getSolution().row_dual[: model.n] if profit > -math.inf else np.zeros(model.n)
    return np.clip(np.round(best, _DECIMALS), 0, 1) + 0.0


def relaxed_recourse(instance: Instance, scenario: int, budget: Budget, decisions: Floats) -> Floats | None:
    """The relaxed second-stage profit of each row of `decisions`. None if HiGHS did not get there."""
    model = formulation_of(instance).of_scenario(scenario)
    dual = _Dual(model, Matrices.of_diagonal(np.zeros(model.n)), budget)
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


class _Dual:
    """The dual for one scenario in which x earns `first` today.

    Its `blocks` of variables are x, u, v, and y if that has profits.
    """

    def __init__(self, model: Formulation, first: Matrices, budget: Budget) -> None:
        self.highs, n = new_highs(), model.n
        self._budget, self._allowed, self._solving = budget, budget.remaining, False
        if n >= _WATCHED_FROM:
            self.highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(budget.expired))
        matrices = [first]
        for variable, sign, each in model.terms:
            if variable is Variable.TAKEN:
                matrices[0] = first.plus_diagonal(each.diagonal[0])
            else:
                matrices.append(Matrices(sign * each.diagonal, each.pairs, sign * each.values))
        self._unit = unit_of(np.concatenate([np.append(each.diagonal, each.values) for each in matrices]))
        self.blocks = np.arange(len(matrices) * n).reshape(-1, n)
        for block, each in zip(self.blocks, matrices, strict=True):
            profits = clipped(each.values[0] * (2 / self._unit))
            linear = clipped(each.diagonal[0] / self._unit) + np.bincount(
                each.pairs[:, 0], profits.clip(0), n
            )
            accepted(self.highs.addRows(n, linear, np.full(n, math.inf), 0, [], [], []))
            self.constrain(block[each.pairs[profits > 0]], [1, -1], 0.0, profits[profits > 0])
            self.constrain(block[each.pairs[profits < 0]], [1, 1], 1.0, -profits[profits < 0])
        x, u, v, *loaded = self.blocks
        self.constrain(np.column_stack([x, u]), [1, 1], 1.0)
        self.constrain(np.column_stack([v, x]), [1, -1], 0.0)
        self.constrain(np.append(u[~model.addable[0]], v[~model.removable[0]])[:, None], [1], 0.0)
        for y, signs in product(loaded, ([1, -1, -1, 1], [-1, 1, 1, -1])):
            self.constrain(np.column_stack([y, x, u, v]), signs, 0.0)
        self.constrain_rows(model.final, [1, 1, -1])

    def constrain(
        self, variables: Positions, coefficients: ArrayLike, limit: float, prices: ArrayLike = math.inf
    ) -> Positions:
        """Add coefficients·y ≤ limit for each row y of `variables`. An excess is paid for at `prices`."""
        first, (count, width) = self.highs.getNumCol(), variables.shape
        if count and not self._hopeless():
            status = self.highs.addCols(
                count,
                np.full(count, limit),
                np.zeros(count),
                np.full(count, prices),
                variables.size,
                width * np.arange(count),
                variables.ravel(),
                np.tile(coefficients, count),
            )
            accepted(status)
        return np.arange(first, first + count)

    def constrain_rows(self, rows: Rows, signs: list[int]) -> None:
        """Limits and rules, on the sum of the first blocks with these signs."""
        for _, items, weights, most, price, *_ in rows.each():
            if self._hopeless():
                return
            unit = unit_of(weights)
            entries = np.outer(signs, clipped(weights / unit)).ravel()
            limit = min(most / unit, np.abs(entries).sum())
            self.constrain(
                self.blocks[: len(signs), items].reshape(1, -1), entries, limit, price * unit / self._unit
            )

    def solve(self) -> float | None:
        """The optimum, which is −∞ if nothing is feasible, or None if HiGHS did not get there."""
        if self._hopeless():
            return None
        self._solving = True
        if (status := run_highs(self.highs)) != "kOptimal":
            return -math.inf if status in ("kUnbounded", "kUnboundedOrInfeasible") else None
        return self.highs.getObjectiveValue() * self._unit

    def _hopeless(self) -> bool:
        """Once true, it stays so. HiGHS cannot be stopped while it sets up, which outlasts the building."""
        return self._budget.expired or (not self._solving and self._budget.remaining < self._allowed * 0.75)
