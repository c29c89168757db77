"""A model as the dense, sparse, linear and semidefinite engines read it: the paper's terms, under rows.

Many models are the paper's in other words. Profits by scenario are earned today at their expected value.
Where nothing can change, the final load is today's choice, so its pairs and its rows are today's too.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Decision
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import LimitRow, Rows, RuleRows
from tssqkp.solvers.native.runtime.scratch import Integers

_NO_RULES = RuleRows.of(())


class Stage:
    """The rows of today (k = 1) or of k scenarios, in whole numbers.

    The first limit is the knapsack's own. All other limits and the rules are *side constraints*.
    """

    def __init__(self, limits: Sequence[LimitRow], rules: RuleRows, k: int, n: int) -> None:
        self.limits, self.rules = limits, rules
        self.side_count = len(limits[1:]) + len(rules.most)
        self.weights = limits[0].widened(n).whole if limits else frozen(np.zeros((k, n)))
        self.capacity = limits[0].whole_most if limits else frozen(np.zeros(k))

    @cached_property
    def side(self) -> tuple[Integers, Integers, Floats, Floats]:
        """The side constraints' entries as rows, items and (k, entries) weights, and (k, rows) capacities."""
        limits, rules, each = self.limits[1:], self.rules, np.ones((len(self.capacity), 1))
        lengths = [*(len(row.items) for row in limits), *np.diff(rules.starts).tolist()]
        rows = np.repeat(np.arange(self.side_count), lengths)
        items = np.concatenate([*(row.items for row in limits), rules.items])
        weights = np.hstack([*(row.whole for row in limits), each * rules.weights])
        return rows, items, weights, np.column_stack([*(row.whole_most for row in limits), each * rules.most])

    @cached_property
    def arrays(self) -> tuple[Floats, Floats]:
        """All rows, as (k, rows, n) weights and (k, rows) capacities.

        Several rows are brought to one scale by powers of two, which keeps their sums exact.
        """
        if not self.side_count:
            return self.weights[:, None], self.capacity[:, None]
        rows, items, entries, capacities = self.side
        k, n = self.weights.shape
        weights = np.zeros((k, 1 + self.side_count, n))
        weights[:, 0] = self.weights
        weights[:, 1 + rows, items] = entries
        scales = 2 ** np.ceil(np.log2(np.abs(weights).max(axis=2, initial=1)))
        return frozen(weights / scales[..., None]), frozen(
            np.column_stack([self.capacity, capacities]) / scales
        )


@dataclass(frozen=True)
class TwoStageKnapsack:
    """Maximise xᵀ`profits`x + E[uᵀ`gains`u − vᵀ`losses`v], for additions u and removals v.

    Only the diagonals of `gains` and `losses` may be negative. An item that is not addable has no gains.
    """

    profits: Matrices
    gains: Matrices
    losses: Matrices
    probabilities: Floats
    addable: NDArray[np.bool_]
    removable: NDArray[np.bool_]
    today: Stage
    final: Stage

    @classmethod
    def of_one_stage(cls, profits: Matrices, today: Stage) -> TwoStageKnapsack:
        n = profits.n
        nothing, never = Matrices.of_diagonal(np.zeros(n)), np.zeros((1, n), bool)
        return cls(profits, nothing, nothing, frozen([1.0]), never, never, today, Stage((), _NO_RULES, 1, n))

    @cached_property
    def greatest_gains(self) -> Floats:
        """Each scenario's greatest entry."""
        return self.gains.peaks()

    @cached_property
    def has_complete_recourse(self) -> bool:
        """Whether every decision has a plan in every scenario."""
        return bool(self.removable.all() and (self.final.rules.most >= 0).all()) or self._today_suffices

    @property
    def _today_suffices(self) -> bool:
        """Whether a set that keeps today's rows keeps the final ones."""
        today, final = self.today, self.final
        return _implies(today.rules, final.rules) and all(
            _implied(row, today.limits).all() for row in final.limits
        )

    @cached_property
    def has_recourse(self) -> bool:
        """False if every decision has a best plan that is worth nothing."""
        if self.greatest_gains.any() or has_negative(self.losses) or not self.has_complete_recourse:
            return True
        return bool(not self._today_suffices and self.losses.peaks().any())

    def with_profits(self, profits: Matrices) -> TwoStageKnapsack:
        """What has been worked out about the scenarios and the rows still holds."""
        _ = self.has_recourse
        twin = copy.copy(self)
        vars(twin)["profits"] = profits
        return twin

    @property
    def reduced(self) -> TwoStageKnapsack:
        """Without its scenarios if they have no recourse."""
        return self if self.has_recourse else self.of_one_stage(self.profits, self.today)

    @cached_property
    def recourse(self) -> TwoStageKnapsack:
        """Without today's rows, for a decision that is given."""
        return replace(self, today=Stage((), _NO_RULES, 1, self.profits.n))

    def scenarios_for(self, which: Integers) -> Integers:
        """Its scenarios that stand for these of the model. Where nothing can change, one stands for all."""
        return np.minimum(which, len(self.probabilities) - 1)

    @property
    def is_plain(self) -> bool:
        """Whether it has the paper's form: one limit, always a plan, and no negative gain or loss."""
        if self.today.side_count or self.final.side_count or not self.has_complete_recourse:
            return False
        return not (has_negative(self.gains) or has_negative(self.losses))


_known: WeakKeyDictionary[Formulation, TwoStageKnapsack | None] = WeakKeyDictionary()


def _known_form(model: Formulation) -> TwoStageKnapsack | None:
    """It is worked out once for all models that differ in linear profits."""
    if model not in _known:
        if model.shifted_from is None:
            _known[model] = _restated(model)
        else:
            base, linear = model.shifted_from
            problem = _known_form(base)
            if problem is not None:
                is_own = problem.profits is base.first_stage  # then the model has made the sum already
                problem = problem.with_profits(
                    model.first_stage if is_own else problem.profits.plus_diagonal(linear)
                )
            _known[model] = problem
    return _known[model]


def is_two_stage_knapsack(model: Formulation) -> bool:
    return _known_form(model) is not None


def two_stage_knapsack(model: Formulation) -> TwoStageKnapsack:
    problem = _known_form(model)
    assert problem is not None, "ask the engine whether it supports the model"
    return problem


def beyond_today(model: Formulation) -> Rows:
    """The final rows, without those that today's imply."""
    limits, rules = model.final
    return Rows(
        tuple(row for row in limits if not _implied(row, model.today.limits).all()),
        _NO_RULES if _implies(model.today.rules, rules) else rules,
    )


def changes_may_pay(model: Formulation) -> bool:
    """False if, after any decision, no final load is better than today's choice."""
    if not (model.addable.any() or model.removable.any()):
        return False
    limits, rules = beyond_today(model)
    if limits or len(rules.most) or model.terms[-1].variable is Variable.LOADED:
        return True
    return any(matrices.greatest_values(sign).any() for _, sign, matrices in model.terms[:2])


def idle_recourse(model: Formulation, x: Decision) -> Floats:
    """What each scenario counts as recourse, of the terms and rows that were moved to today."""
    if len(model.terms) == 2 and not _is_frozen(model):
        return np.zeros(model.omega)
    unchanged = np.broadcast_to(x, (model.omega, model.n))
    is_infeasible = _is_frozen(model) & ~model.legal(x, unchanged)
    return np.where(is_infeasible, -np.inf, model.recourse(x, unchanged))


def has_negative(matrices: Matrices) -> bool:
    """For gains and losses. An array holds them as the user stated them, and so has none."""
    return not matrices.is_array and bool(matrices.diagonal.min() < 0)


def _is_frozen(model: Formulation) -> bool:
    is_fixed = not (model.removable.any() or model.addable.any())
    return is_fixed and _implies(model.today.rules, model.final.rules)


def _restated(model: Formulation) -> TwoStageKnapsack | None:
    today, final, profits, n = model.today, model.final, model.first_stage, model.n
    is_frozen = _is_frozen(model)
    if any(row.price < math.inf for row in final.limits):
        return None
    for variable, _, matrices in model.terms[2:]:
        if variable is Variable.LOADED and not is_frozen:
            return None
        term = matrices.mean(model.probabilities)
        # Pairs count either today or at the end, so at most one of the two has any.
        profits = (term if term.pair_count else profits).with_diagonal(profits.diagonal + term.diagonal)
    if is_frozen:
        limits = [*today.limits]
        for row in final.limits:
            limits += (
                row.of_scenarios(slice(s, s + 1)) for s in np.flatnonzero(~_implied(row, today.limits))
            )
        return TwoStageKnapsack.of_one_stage(profits, Stage(limits, today.rules, 1, n))
    gains, losses = _among(model.gains, model.addable), _among(model.losses, model.removable)
    stages = Stage(*today, 1, n), Stage(*final, model.omega, n)
    problem = TwoStageKnapsack(
        profits, gains, losses, model.probabilities, model.addable, model.removable, *stages
    )
    # The searches pass over scenarios that cannot happen, although those need a plan too.
    return problem if model.probabilities.all() or problem.has_complete_recourse else None


def _among(matrices: Matrices, items: NDArray[np.bool_]) -> Matrices:
    """With zeros for all other items."""
    if items.all():
        return matrices
    values = matrices.values * items[:, matrices.pairs].all(axis=2)
    return Matrices(matrices.diagonal * items, matrices.pairs, values).compact()


def _implies(rules: RuleRows, others: RuleRows) -> bool:
    return not len(others.most) or all(map(np.array_equal, rules, others))


def _implied(row: LimitRow, today: Sequence[LimitRow]) -> NDArray[np.bool_]:
    """The scenarios in which no set that keeps today's limits passes this one."""
    implied = row.whole.sum(axis=1) <= row.whole_most
    for other in today:
        if other.limit == row.limit and np.array_equal(other.items, row.items):
            implied |= (row.whole <= other.whole).all(axis=1) & (row.whole_most >= other.whole_most)
    return np.asarray(implied)
