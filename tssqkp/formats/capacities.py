"""Capacities that a command gives in place of an instance's own."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.bins import Bin
from tssqkp.problem.instance import Instance, formulation_of, restated
from tssqkp.problem.limits import Limit


def number_or_share(key: str, given: Any) -> tuple[float, bool]:
    """From a number, or a text such as `900` or `95%`. The flag tells a share."""
    if not isinstance(given, str):
        return float(checks.weights(key, given, ())), False
    is_share = given.rstrip().endswith("%")
    try:
        number = Decimal(given.rstrip().removesuffix("%")) / (100 if is_share else 1)
    except ArithmeticError:
        raise InputError(
            f"{key} must be a number, or a share such as 95%, not {checks.shown(given)}"
        ) from None
    return checks.number(key, float(number)), is_share


def stand_in(given: Any) -> float | None:
    """What serves as the capacity of a file that has none, or that has several."""
    if given is None or isinstance(given, Mapping):
        return None
    number, is_share = number_or_share("capacity", given)
    return None if is_share else number


def limit_names(instance: Instance) -> list[str]:
    return [limit.name or "weight" for limit in instance.limits]


def with_capacity(instance: Instance, given: Any) -> Instance:
    """`given` is one number, a share of all, or either by a key such as `weight` or `weight in lorry 2`."""
    if given is None:
        return instance
    model, names, bins = formulation_of(instance), limit_names(instance), instance.bins or ()
    asked, notices = _by_key(given, names, bins), instance.notices
    for position, (name, limit) in enumerate(zip(names, instance.limits, strict=True)):
        capacity = amount(asked.get(name.casefold(), "100%"), limit.capacity)
        bins = tuple(_in_bin(each, limit, name, asked) for each in bins)
        if capacity != limit.capacity:
            model = model.with_capacity(position, capacity)
            notices += (f"The capacity {capacity:.15g} replaces the file's own ({limit.capacity:.15g}).",)
    changed = restated(instance, model.changed(layout=model.layout and replace(model.layout, bins=bins)))
    changed.notices = notices
    return changed


def _in_bin(each: Bin, limit: Limit, name: str, asked: dict[str, Any]) -> Bin:
    own, key = each.capacity_of(limit), f"{name} in {each.name}".casefold()
    given = asked.get(key, None if own is None else asked.get(name.casefold()))
    if given is None:
        return each
    if limit.shared or (key not in asked and stand_in(given) is not None):
        raise InputError(
            "capacity: give a share such as 95%, or else one figure for a shared limit, and one by a key "
            f"such as {key!r} for a bin that has a capacity of its own"
        )
    own = amount(given, limit.capacity if own is None else own)
    if limit.name is None or each.capacity is not None:
        return replace(each, capacity=own)
    return replace(each, capacities={**(each.capacities or {}), name: own})


def _by_key(given: Any, limits: list[str], bins: tuple[Bin, ...]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        if stand_in(given) is not None and limits[1:]:
            raise InputError(
                f"capacity does not say which of the limits {', '.join(map(repr, limits))} it is for. "
                f"Give it by name, as in {{{limits[0]}: {given}}}, or as a share such as 95%."
            )
        given = dict.fromkeys(limits, given)
    asked = {str(key).casefold(): each for key, each in given.items()}
    keys = [*limits, *(f"{limit} in {each.name}" for limit in limits for each in bins)]
    checks.keys("capacity", asked, (), list(map(str.casefold, keys)))
    return asked


def amount(given: Any, own: float) -> float:
    """The capacity that is given, where a share is one of `own`."""
    number, is_share = number_or_share("capacity", given)
    return float(Decimal(repr(number)) * Decimal(repr(own))) if is_share else number
