"""A limit: something that items use up, such as weight, volume or one year's budget."""

import math
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks, forms
from tssqkp.problem.arrays import Floats, frozen

_SHARE = re.compile(r"(\d+\.?\d*|\.\d+)\s*%")


@dataclass(frozen=True, eq=False)
class Limit:
    """What the final load may use of one thing. `Instance.limits` holds checked, read-only copies."""

    name: str | None
    capacity: float
    """What the final load may use at no charge."""
    w: Any
    """Each item's planned use, (n,)."""
    a: Any
    """Each item's use in each scenario, (omega, n)."""
    _: KW_ONLY
    booking_limit: float | str | None = None
    """What today's choice may use: a number, a share such as "125%", or "none". By default, the capacity."""
    overflow_price: float | None = None
    """The charge for each unit above the capacity. By default there is no overflow."""
    overflow_limit: float | None = None
    """How far above the capacity the final load may go, at that price. By default, any distance."""
    scenario_capacities: Any = None
    """The capacity in each scenario, (omega,), if it varies."""
    shared: bool = False
    """With bins, whether it holds for the total of all, like a budget, and not in each by itself."""

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        # Pickling forgets that an array was read-only, and Numba compiles a writable one as another type.
        vars(self).update({k: frozen(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})


def changed(limit: Limit, **fields: Any) -> Limit:
    """`dataclasses.replace`, several times quicker."""
    twin = object.__new__(Limit)
    vars(twin).update(vars(limit), **fields)
    return twin


def bookable(limit: Limit) -> float:
    """What today's choice may use. ∞ if there is no booking limit."""
    stated = limit.booking_limit
    if not isinstance(stated, str):
        return limit.capacity if stated is None else stated
    return math.inf if stated == "none" else limit.capacity * float(stated[:-1]) / 100


def capacities(limit: Limit) -> Floats:
    """What each scenario's final load may use at no charge."""
    stated: Floats | None = limit.scenario_capacities
    return np.full(len(limit.a), limit.capacity) if stated is None else stated


def label(limit: Limit) -> str:
    return "the capacity" if limit.name is None else f"the limit {limit.name!r}"


def mapped(limit: Limit, function: Callable[[Floats], Floats]) -> Limit:
    """With `function` applied to the arrays that have a row for each scenario."""
    varying = limit.scenario_capacities
    varying = None if varying is None else frozen(function(varying))
    return changed(limit, a=frozen(function(limit.a)), scenario_capacities=varying)


def checked(limit: Limit, place: str, n: int, omega: int) -> Limit:
    """A read-only copy. `place` comes before the name of a field in a message."""
    a, varying = limit.a, limit.scenario_capacities
    if forms.is_sparse(a):
        if a.shape != (omega, n):
            raise InputError(f"{place}a has shape {a.shape}, but must have shape {(omega, n)}")
        a = a.toarray()
    capacity = float(checks.weights(f"{place}capacity", limit.capacity, ()))
    if varying is not None:
        varying = frozen(checks.weights(f"{place}scenario_capacities", varying, (omega,)))
    if limit.shared not in (True, False):
        raise InputError(f"{place}shared must be True or False, not {checks.shown(limit.shared)}")
    price, room = limit.overflow_price, limit.overflow_limit
    if room is not None:
        room = float(checks.weights(f"{place}overflow_limit", room, ()))
    if price is None and room:
        raise InputError(f"{place}overflow_limit needs an overflow_price. Give 0 if the overflow is free.")
    return Limit(
        None if limit.name is None else checks.text(f"{place}name", limit.name),
        capacity,
        frozen(checks.weights(f"{place}w", limit.w, (n,))),
        frozen(checks.weights(f"{place}a", a, (omega, n))),
        booking_limit=_booking_limit(f"{place}booking_limit", limit.booking_limit),
        overflow_price=None if price is None else checks.number(f"{place}overflow_price", price),
        overflow_limit=None if price is None else room,
        scenario_capacities=None if varying is None or (varying == capacity).all() else varying,
        shared=bool(limit.shared),
    )


def _booking_limit(place: str, stated: Any) -> float | str | None:
    if stated is None:
        return None
    if not isinstance(stated, str):
        return "none" if stated == math.inf else float(checks.weights(place, stated, ()))
    text = stated.strip().lower()
    if share := _SHARE.fullmatch(text):
        return f"{share[1]}%"
    if text != "none":
        raise InputError(
            f"{place} must be a number, a share such as '125%', or 'none', not {checks.shown(stated)}"
        )
    return text
