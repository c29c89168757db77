"""Testing a decision on scenarios that it never saw."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import InputError
from tssqkp.formats.capacities import number_or_share, with_capacity
from tssqkp.formats.files import read_as_stated
from tssqkp.formats.opening import naming
from tssqkp.problem import limits
from tssqkp.problem.checks import is_number, shown
from tssqkp.problem.dates import oldest_first
from tssqkp.problem.decisions import item_names, scenario_names
from tssqkp.problem.drawing import Draws, held_out, with_cases_split
from tssqkp.problem.formulation import AT_THE_END, Formulation
from tssqkp.problem.instance import Instance, formulation_of, restated, scenario_source, with_scenario_source
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices

Given = float | str | os.PathLike[str] | Instance

_SHARE = re.compile(r"\s*[\d.]+\s*%?")
# Planned figures that differ by this factor are taken for another unit.
_FAR = 10


def split(instance: Instance, given: Given, notify: Callable[[str], None]) -> tuple[Instance, Instance]:
    """The problem to decide on, and the same first stage with the scenarios to test on.

    With a history, its cases are divided before drawing, and each side has as many draws as the instance.
    """
    with naming("holdout"):
        if isinstance(given, str) and _SHARE.fullmatch(given) and not os.path.exists(given):
            given, _ = number_or_share("the share", given)
        if isinstance(given, str | os.PathLike):
            with naming(given):
                given = read_as_stated(Path(given).expanduser(), instance.capacity, None, Draws())
            if not (given.limits[1:] or given.bins):  # its capacities by scenario move with ours
                given = with_capacity(given, instance.capacity)
        if isinstance(given, Instance):
            return instance, _with_scenarios_of(given, instance, notify)
        if not is_number(given) or not 0 < given < 1:
            raise InputError(
                f"give a share between 0 and 1, such as 0.25 or 25%, or a file, not {shown(given)}"
            )
        if halves := with_cases_split(instance, given):
            notify(f"The holdout sets aside {scenario_source(halves[1]).described}.")
            return halves[0], halves[1]
        return _older_and_latest(instance, given, notify)


def _older_and_latest(
    instance: Instance, share: float, notify: Callable[[str], None]
) -> tuple[Instance, Instance]:
    """By the scenarios' dates, or else the last ones, since records are usually kept in that order."""
    names, count = scenario_names(instance), held_out(share, instance.omega)
    if order := oldest_first(names, count):
        span = " to ".join(dict.fromkeys((names[order[-count]], names[order[-1]])))
        notify(f"The scenarios' names are dates, so holdout sets aside the latest: {span}.")
    order = order or list(range(instance.omega))
    seen, unseen = sorted(order[:-count]), sorted(order[-count:])
    if not (instance.probabilities[seen].any() and instance.probabilities[unseen].any()):
        raise InputError(
            f"{share:g} of {instance.omega} scenarios must leave one that can occur on each side"
        )
    named = instance.__copy__()
    named.scenarios = tuple(names)
    return named.subset(seen), named.subset(unseen)


def _with_scenarios_of(other: Instance, instance: Instance, notify: Callable[[str], None]) -> Instance:
    """Its loads, capacities by scenario, profits and prices of late changes, under our limits and rules."""
    ours, theirs = formulation_of(instance), formulation_of(other).reordered(_order(other, instance))
    for notice in other.notices:
        if notice not in instance.notices:
            notify(f"In the holdout: {notice}")
    matched = list(zip(ours.limits, _matching(theirs.limits, ours.limits), strict=True))
    _check_unit("profit", instance.units.get("profit"), other.units.get("profit"))
    for own, its in matched:
        kind = own.name or "weight"
        is_far = own.w.sum() > _FAR * its.w.sum() or its.w.sum() > _FAR * own.w.sum()
        _check_unit(kind, instance.units.get(kind), other.units.get(its.name or "weight"), is_far=is_far)
    if not (all(np.array_equal(own.w, its.w) for own, its in matched) and theirs.Q.equals(ours.Q)):
        notify("The holdout has other planned weights or profits. Only its scenarios were used.")
    stated: dict[str, Any] = {"probabilities": theirs.probabilities, "profits": theirs.profits}
    for fee, matrix in (("add_fee", "T"), ("remove_fee", "R")):
        # Prices that no scenario changes are the plan's terms. A file's defaults must not lift them.
        if _varies(ours, fee, matrix) or _varies(theirs, fee, matrix):
            own, its, prices = getattr(ours, fee), getattr(theirs, fee), getattr(theirs, matrix)
            if ours.pairs_count == AT_THE_END:
                prices = Matrices.of_diagonal(prices.diagonal)
            is_kept = its is None and own is not None and len(own) == 1
            stated |= {fee: own if is_kept else its, matrix: prices}
    stated["limits"] = tuple(
        limits.changed(own, a=its.a, scenario_capacities=its.scenario_capacities) for own, its in matched
    )
    if ours.move_fee is not None and len(ours.move_fee) > 1:
        stated["move_fee"] = theirs.move_fee
    unseen = with_scenario_source(restated(instance, ours.changed(**stated)), scenario_source(other))
    unseen.scenarios = other.scenarios
    return unseen


def _varies(model: Formulation, fee: str, matrix: str) -> bool:
    fees = getattr(model, fee)
    return len(getattr(model, matrix).diagonal) > 1 or (fees is not None and len(fees) > 1)


def _check_unit(kind: str, ours: str | None, theirs: str | None, *, is_far: bool = False) -> None:
    """A unit that is not stated is taken to be the other, unless the planned figures are far apart."""
    if ours != theirs and (is_far or (ours and theirs)):
        cause = f"its {kind} is in {theirs or 'another unit'}, but the plan's is in {ours or 'another unit'}"
        raise InputError(f"{cause}. Units are not converted: use one for all")


def _matching(theirs: tuple[Limit, ...], ours: tuple[Limit, ...]) -> list[Limit]:
    by_name = {limit.name: limit for limit in theirs}
    if len(ours) == len(theirs) == 1:
        return list(theirs)
    if lacking := [limit for limit in ours if limit.name not in by_name]:
        raise InputError(f"it must have the same limits, and it lacks {limits.label(lacking[0])}")
    return [by_name[limit.name] for limit in ours]


def _order(other: Instance, instance: Instance) -> NDArray[np.intp]:
    """Where each of the instance's items stands in the other."""
    place = {name: index for index, name in enumerate(item_names(other))}
    names = item_names(instance)
    if lacking := [name for name in names if name not in place]:
        raise InputError(f"it must have the same items, and it lacks {lacking[0]!r}")
    if extra := sorted(place.keys() - names):
        raise InputError(f"it must have the same items, and it also has {extra[0]!r}")
    return np.array([place[name] for name in names])
