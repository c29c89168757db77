"""Testing a decision on scenarios that it never saw."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import InputError
from tssqkp.formats.files import read
from tssqkp.methods.context import Context
from tssqkp.methods.timing import shares
from tssqkp.planning.dates import orders_in_time
from tssqkp.planning.findings import Analysis, Holdout, Trial
from tssqkp.planning.trials import trial
from tssqkp.problem import limits
from tssqkp.problem.checks import is_number, shown
from tssqkp.problem.decisions import item_names, scenario_names
from tssqkp.problem.formulation import AT_THE_END
from tssqkp.problem.instance import Instance, formulation_of, restated
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices

Given = float | str | os.PathLike[str] | Instance


def split(instance: Instance, given: Given, notify: Callable[[str], None]) -> tuple[Instance, Instance]:
    """The problem to decide on, and the same first stage with the scenarios to test on."""
    if isinstance(given, str | os.PathLike):
        try:
            given = read(given, None if instance.limits[1:] else instance.capacity)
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
    def tried(x: list[int]) -> Trial:
        return trial(unseen, x, analysis.risk.tail, context.executor, shares.holdout_scoring(context.budget))

    own, naive = tried(analysis.x), None
    if analysis.mean_scenario_x:
        naive = own if analysis.mean_scenario_x == analysis.x else tried(analysis.mean_scenario_x)
    if any(ends.lower < ends.upper for each in (own, naive) if each for ends in each.ranges):
        context.observer.on_notice(
            "The plans for the held-out scenarios are not proven best in the time allowed."
        )
    return Holdout(scenario_names(unseen), unseen.probabilities.tolist(), own, naive)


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
    """Its loads, capacities by scenario, profits and prices of late changes, under our limits and rules."""
    ours, theirs = formulation_of(instance), formulation_of(other).reordered(_order(other, instance))
    for notice in other.notices:
        if notice not in instance.notices:
            notify(f"In the holdout: {notice}")
    matched = list(zip(ours.limits, _matching(theirs.limits, ours.limits), strict=True))
    if not (all(np.array_equal(own.w, its.w) for own, its in matched) and theirs.Q.equals(ours.Q)):
        notify("The holdout has other planned weights or profits. Only its scenarios were used.")
    stated: dict[str, Any] = {"probabilities": theirs.probabilities, "profits": theirs.profits}
    for fee, matrix in (("add_fee", "T"), ("remove_fee", "R")):
        # A file that states no fees must not lift ours, least of all a "never".
        own = getattr(ours, fee)
        is_shared = own is not None and len(own) == 1 and getattr(theirs, fee) is None
        prices = getattr(theirs, matrix)
        if ours.pairs_count == AT_THE_END:
            prices = Matrices.of_diagonal(prices.diagonal)
        stated |= {fee: own if is_shared else getattr(theirs, fee), matrix: prices}
    stated["limits"] = tuple(
        limits.changed(own, a=its.a, scenario_capacities=its.scenario_capacities) for own, its in matched
    )
    unseen = restated(instance, ours.changed(**stated))
    unseen.scenarios = other.scenarios
    return unseen


def _matching(theirs: tuple[Limit, ...], ours: tuple[Limit, ...]) -> list[Limit]:
    by_name = {limit.name: limit for limit in theirs}
    if len(ours) == len(theirs) == 1:
        return list(theirs)
    if lacking := [limit for limit in ours if limit.name not in by_name]:
        raise InputError(f"holdout must have the same limits, and it lacks {limits.label(lacking[0])}")
    return [by_name[limit.name] for limit in ours]


def _order(other: Instance, instance: Instance) -> NDArray[np.intp]:
    """Where each of the instance's items stands in the other."""
    place = {name: index for index, name in enumerate(item_names(other))}
    names = item_names(instance)
    if lacking := [name for name in names if name not in place]:
        raise InputError(f"holdout must have the same items, and it lacks {lacking[0]!r}")
    if extra := sorted(place.keys() - names):
        raise InputError(f"holdout must have the same items, and it also has {extra[0]!r}")
    return np.array([place[name] for name in names])
