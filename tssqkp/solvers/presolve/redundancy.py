"""Rows that cannot bind: every set that keeps the other rows keeps them too."""

import math

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Instance, formulation_of, restated
from tssqkp.problem.rows import LimitRow, Rows, RuleRows

_MOST_LIMITS = 40  # that are compared with each other
_MOST_COUNTS = 200  # rules that are compared with each limit
_MARGIN = 1 + 1e-9  # for the rounding in a fractional knapsack


def tightened(instance: Instance) -> Instance:
    """The same problem without the rows that cannot bind, so that no subproblem carries them."""
    model = formulation_of(instance)
    tight = without_redundant_rows(model)
    return instance if tight is model else restated(instance, tight)


def without_redundant_rows(model: Formulation) -> Formulation:
    if model.is_one_knapsack:
        return model
    today, final = _binding(model.today, model.n), _binding(model.final, model.n)
    if today.size + final.size == model.today.size + model.final.size:
        return model
    return model.with_rows(today, final)


def _binding(rows: Rows, n: int) -> Rows:
    limits = [row for row in rows.limits if (row.whole.sum(axis=1) > row.whole_most).any()]
    rules = rows.rules.only(rows.rules.sums(np.maximum(rows.rules.weights, 0)) > rows.rules.most)
    for hard in Rows(tuple(limits), rules).hard().limits[::-1] if len(limits) <= _MOST_LIMITS else ():
        if any(row is hard for row in limits):
            limits = [row for row in limits if row is hard or not _implies(hard, row)]
            rules = rules.only(~_implied_counts(hard.widened(n), rules))
    return Rows(tuple(limits), rules)


def _implies(hard: LimitRow, row: LimitRow) -> bool:
    """Whether no set within `hard` passes `row`, in any scenario. The first scenario mostly settles it."""
    if not np.array_equal(hard.items, row.items):
        return False
    for part in (slice(0, 1), slice(None)):
        weights, most, capacity = row.whole[part], row.whole_most[part], hard.whole_most[part]
        is_looser = (weights <= hard.whole[part]).all(axis=1) & (most >= capacity)
        if not (is_looser | (_MARGIN * _dantzig(weights, hard.whole[part], capacity) <= most)).all():
            return False
    return True


def _dantzig(profits: Floats, weights: Floats, capacities: Floats) -> Floats:
    """The fractional knapsack's optimum, for each row of the arguments."""
    order = np.argsort(-profits / np.maximum(weights, math.ulp(1)), axis=1)
    profits, weights = (np.take_along_axis(each, order, axis=1) for each in (profits, weights))
    room = capacities[:, None] - weights.cumsum(axis=1) + weights
    shares = np.clip(np.divide(room, weights, out=np.ones(room.shape), where=weights > 0), 0, 1)
    return (profits * shares).sum(axis=1)


def _implied_counts(hard: LimitRow, rules: RuleRows) -> NDArray[np.bool_]:
    """Which rules say "at most k" of items of which no k + 1 fit."""
    is_count = rules.sums(1.0 * (rules.weights != 1)) == 0
    is_heavy = rules.sums(hard.whole[0, rules.items]) > hard.whole_most[0]
    implied = np.zeros(len(rules.most), bool)
    for row in np.flatnonzero(is_count & is_heavy & (rules.most >= 0))[:_MOST_COUNTS]:
        weights = np.sort(hard.whole[:, rules.items[rules.starts[row] : rules.starts[row + 1]]])
        implied[row] = (weights[:, : int(rules.most[row]) + 1].sum(axis=1) > hard.whole_most).all()
    return implied
