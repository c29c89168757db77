"""Capacities that a command gives in place of an instance's own."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.instance import Instance, formulation_of, restated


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


def amount(given: Any, own: float) -> float:
    """The capacity that is given, where a share is one of `own`."""
    number, is_share = number_or_share("capacity", given)
    return float(f"{number * own:.15g}") if is_share else number


def stand_in(given: Any) -> float | None:
    """What serves as the capacity of a file that has none, or that has several."""
    if given is None or isinstance(given, Mapping):
        return None
    number, is_share = number_or_share("capacity", given)
    return None if is_share else number


def limit_names(instance: Instance) -> list[str]:
    return [limit.name or "weight" for limit in instance.limits]


def by_limit(instance: Instance, given: Any) -> dict[int, Any]:
    """What is given for each limit's position: one number, a share of all, or either by the limit's name."""
    names = limit_names(instance)
    if stand_in(given) is not None and len(names) > 1:
        raise InputError(
            f"capacity does not say which of the limits {', '.join(map(repr, names))} it is for. "
            f"Give it by name, as in {{{names[0]}: {given}}}, or as a share such as 95%."
        )
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(range(len(names)), given)
    positions = {name.casefold(): position for position, name in enumerate(names)}
    asked = {str(name).casefold(): each for name, each in given.items()}
    checks.keys("capacity", asked, (), list(positions))
    return {positions[name]: each for name, each in asked.items()}


def with_capacity(instance: Instance, given: Any) -> Instance:
    for position, asked in by_limit(instance, given).items():
        own = instance.limits[position].capacity
        if (capacity := amount(asked, own)) != own:
            instance = restated(instance, formulation_of(instance).with_capacity(position, capacity))
            instance.notices += (f"The capacity {capacity:.15g} replaces the file's own ({own:.15g}).",)
    return instance
