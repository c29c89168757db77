"""Testing a decision on scenarios that it never saw."""

from __future__ import annotations

import os
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import InputError
from tssqkp.formats.files import read
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score
from tssqkp.methods.timing import shares
from tssqkp.planning.dates import orders_in_time
from tssqkp.planning.findings import Analysis, Holdout, Trial, worth
from tssqkp.problem.arrays import frozen
from tssqkp.problem.checks import is_number, shown
from tssqkp.problem.decisions import item_names, scenario_names
from tssqkp.problem.instance import Instance
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.risk import Risk

Given = float | str | os.PathLike[str] | Instance


def split(instance: Instance, given: Given, notify: Callable[[str], None]) -> tuple[Instance, Instance]:
    """The problem to decide on, and the same first stage with the scenarios to test on."""
    if isinstance(given, str | os.PathLike):
        try:
            given = read(given, instance.capacity)
        except InputError as error:
            raise InputError(f"holdout: {error}") from None
    if isinstance(given, Instance):
        return instance, _with_scenarios_of(given, instance, notify)
    if not is_number(given) or not 0 < given < 1:
        raise InputError(
            f"holdout must be a share between 0 and 1, such as 0.25, or a file, not {shown(given)}"
        )
    count = max(1, int(given * instance.omega + 0.5))
    seen, unseen = _older_and_latest(scenario_names(instance), count, notify)
    if not (instance.probabilities[seen].any() and instance.probabilities[unseen].any()):
        raise InputError(
            f"holdout={given:g} of {instance.omega} scenarios must leave one that can occur on each side"
        )
    named = instance.__copy__()
    named.scenarios = tuple(scenario_names(instance))
    return named.subset(seen), named.subset(unseen)


def tested(unseen: Instance, analysis: Analysis, context: Context) -> Holdout:
    def trial(x: list[int]) -> Trial:
        found = score(unseen, np.array(x, np.int8), context, shares.holdout_scoring(context.budget))
        tail = worth(unseen, found, Risk(1, analysis.risk.tail))
        return Trial(worth(unseen, found), tail, found.profits.tolist())

    trials = trial(analysis.x), trial(analysis.mean_scenario_x)
    if any(each.expected_profit.lower < each.expected_profit.upper for each in trials):
        context.observer.on_notice(
            "The plans for the held-out scenarios are not proven best in the time allowed."
        )
    return Holdout(scenario_names(unseen), unseen.probabilities.tolist(), *trials)


def _older_and_latest(
    names: list[str], count: int, notify: Callable[[str], None]
) -> tuple[list[int], list[int]]:
    """By their dates, or else the last ones, since in a history those are the latest."""
    orders, order = orders_in_time(names), list(range(len(names)))
    if len({frozenset(each[-count:]) for each in orders}) > 1:
        notify(
            "The scenarios' dates can be read in several ways, so holdout sets aside the last ones in the "
            "table. Write dates as 2026-01-31."
        )
    elif orders:
        order = orders[0]
        span = " to ".join(dict.fromkeys((names[order[-count:][0]], names[order[-1]])))
        notify(f"The scenarios' names are dates, so holdout sets aside the latest: {span}.")
    return sorted(order[:-count]), sorted(order[-count:])


def _with_scenarios_of(other: Instance, instance: Instance, notify: Callable[[str], None]) -> Instance:
    order = _order(other, instance)
    for notice in other.notices:
        if notice not in instance.notices:
            notify(f"In the holdout: {notice}")
    if not (np.array_equal(other.w[order], instance.w) and _reordered(other._Q, order).equals(instance._Q)):
        notify("The holdout has other planned weights or profits. Only its scenarios were used.")
    unseen = instance.__copy__()
    unseen.a, unseen.probabilities, unseen.scenarios = (
        frozen(other.a[:, order]),
        other.probabilities,
        other.scenarios,
    )
    unseen._T, unseen._R = _reordered(other._T, order), _reordered(other._R, order)
    return unseen


def _order(other: Instance, instance: Instance) -> NDArray[np.intp]:
    """Where each of the instance's items stands in the other."""
    place = {name: index for index, name in enumerate(item_names(other))}
    names = item_names(instance)
    if lacking := [name for name in names if name not in place]:
        raise InputError(f"holdout must have the same items, and it lacks {lacking[0]!r}")
    if extra := sorted(place.keys() - names):
        raise InputError(f"holdout must have the same items, and it also has {extra[0]!r}")
    return np.array([place[name] for name in names])


def _reordered(matrices: Matrices, order: NDArray[np.intp]) -> Matrices:
    if (order == np.arange(len(order))).all():
        return matrices
    pairs = np.sort(np.argsort(order)[matrices.pairs], axis=1)
    lexical = np.lexsort(pairs.T[::-1])
    return Matrices(matrices.diagonal[:, order], pairs[lexical], matrices.values[:, lexical])
