"""A model as the dense, sparse, linear and semidefinite engines read it: the paper's terms, under rows.

Many models are the paper's in other words. Profits by scenario are earned today at their expected value. An
item that is never added gains nothing by it. Where nothing can change, the final load is today's choice, so
its pairs and its rows are today's too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Decision
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import LimitRow, Rows, RuleRows


@dataclass(frozen=True)
class TwoStageKnapsack:
    """Maximise xᵀ`profits`x + E[uᵀ`gains`u − vᵀ`losses`v], for additions u and removals v."""

    profits: Matrices
    gains: Matrices
    losses: Matrices
    probabilities: Floats
    addable: NDArray[np.bool_]
    today: Rows
    final: Rows

    @cached_property
    def has_recourse(self) -> bool:
        """False if the best plan of every decision is worth nothing."""
        if self.gains.peaks().any():
            return True
        return bool(self.losses.peaks().any()) and bool(_not_implied(self.final, self.today))

    @cached_property
    def first_limit(self) -> tuple[Floats, float]:
        """Today's weights and capacity, in whole numbers."""
        weights, capacities = _only_limit(self.today, 1, self.profits.n)
        return weights[0], float(capacities[0])

    @cached_property
    def final_limit(self) -> tuple[Floats, Floats]:
        """Each scenario's weights and capacity, in whole numbers."""
        return _only_limit(self.final, len(self.probabilities), self.profits.n)


_known: WeakKeyDictionary[Formulation, TwoStageKnapsack | None] = WeakKeyDictionary()


def is_two_stage_knapsack(model: Formulation) -> bool:
    if model not in _known:
        _known[model] = _restated(model)
    return _known[model] is not None


def two_stage_knapsack(model: Formulation) -> TwoStageKnapsack:
    problem = _known[model] if is_two_stage_knapsack(model) else None
    assert problem is not None, "ask the engine whether it supports the model"
    return problem


def as_plans(
    model: Formulation, x: Decision, which: np.ndarray, answer: tuple[Floats, Floats, Decision]
) -> tuple[Floats, Floats, Decision]:
    """A planner's answer in the model's own terms, which count in each scenario what was moved to today."""
    lower, upper, moves = answer
    addable = np.broadcast_to(two_stage_knapsack(model).addable, (model.omega, model.n))
    moves = np.minimum(moves, addable[which])
    if len(model.terms) == 2 and model.removable.all():
        return lower, upper, moves
    unchanged = np.broadcast_to(x, (model.omega, model.n))
    earned = model.recourse(x, unchanged)
    if not model.removable.any():
        earned[~model.legal(x, unchanged)] = -np.inf
        moves[:] = 0
    lost = earned[which] == -np.inf
    return lower + earned[which], np.where(lost, 0.0, upper) + earned[which], moves


def _restated(model: Formulation) -> TwoStageKnapsack | None:
    today, final, gains, losses = model.today, model.final, model.gains, model.losses
    if len(today.rules.most) or len(final.rules.most) or any(row.price < math.inf for row in final.limits):
        return None
    is_frozen, profits, addable = (
        not (model.addable.any() or model.removable.any()),
        model.first_stage,
        model.addable,
    )
    for variable, sign, matrices in model.terms[2:]:
        if variable is Variable.LOADED and not is_frozen:
            return None
        profits = _plus(profits, sign, matrices.mean(model.probabilities))
    if is_frozen:
        gains = losses = Matrices.of_diagonal(np.zeros(model.n))
        today, final = (
            Rows((*today.limits, *_not_implied(final, today)), today.rules),
            Rows((), RuleRows.of(())),
        )
    elif not model.removable.all():
        return None
    if not gains.is_array and not gains.pair_count:
        addable = addable & (gains.diagonal >= 0)
    if not addable.all():
        gains = _among(gains, addable)
    if _has_negative(gains) or _has_negative(losses) or max(len(today.limits), len(final.limits)) > 1:
        return None
    return TwoStageKnapsack(profits, gains, losses, model.probabilities, addable, today, final)


def _has_negative(matrices: Matrices) -> bool:
    if matrices.is_array:  # listing its pairs would take longer
        return bool(matrices.dense(matrices.size // matrices.size_of_one).min() < 0)
    return bool(min(matrices.diagonal.min(), matrices.values.min(initial=0)) < 0)


def _among(matrices: Matrices, items: NDArray[np.bool_]) -> Matrices:
    """With zeros for all other items."""
    values = matrices.values * items[:, matrices.pairs].all(axis=2)
    return Matrices(matrices.diagonal * items, matrices.pairs, values).compact()


def _plus(profits: Matrices, sign: float, term: Matrices) -> Matrices:
    """Pairs count either today or at the end, so at most one of the two has any."""
    paired = profits if profits.pair_count else term.mapped(lambda values: sign * values)
    return paired.with_diagonal(profits.diagonal + sign * term.diagonal)


def _not_implied(final: Rows, today: Rows) -> list[LimitRow]:
    """The scenarios' limits that a set may pass although it keeps today's, one scenario to a row."""
    rows = []
    for row in final.limits:
        implied = np.zeros(len(row.most), bool)
        for other in today.limits:
            implied |= (row.whole <= other.whole).all(axis=1) & (row.whole_most >= other.whole_most)
        rows += [row.of_scenarios(slice(s, s + 1)) for s in np.flatnonzero(~implied)]
    return rows


def _only_limit(rows: Rows, count: int, n: int) -> tuple[Floats, Floats]:
    if not rows.limits:
        return frozen(np.zeros((count, n))), frozen(np.zeros(count))
    return rows.limits[0].whole, rows.limits[0].whole_most
