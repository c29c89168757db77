"""Checks the fees for late changes."""

from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.matrices import Matrices


def checked(label: str, given: Any, n: int, omega: int) -> Floats | None:
    """One row for all scenarios, or one for each. ∞ forbids the change, and NaN leaves it to T or R."""
    if given is None:
        return None
    if not (isinstance(given, np.ndarray) and given.dtype.kind in "iuf"):
        given = np.array(given, dtype=object)
    if given.shape not in ((), (n,), (1, n), (omega, n)):
        raise InputError(f"{label} has shape {given.shape}, but must have shape {(n,)} or {(omega, n)}")
    if given.dtype == object:
        given = np.reshape([_fee(label, each) for each in given.ravel()], given.shape)
    fees = np.array(given, dtype=np.float64)
    stated = np.where(np.isnan(fees) | (fees == np.inf), 0.0, fees)
    checks.in_range(stated, lambda index: label + "".join(f"[{i}]" for i in index), signed=True)
    if fees.ndim < 2 or np.array_equal(fees, np.broadcast_to(fees[0], fees.shape), equal_nan=True):
        fees = np.broadcast_to(fees, (omega, n))[:1]
    return None if np.isnan(fees).all() else frozen(fees)


def _fee(label: str, value: Any) -> float:
    if value is None:
        return np.nan
    if isinstance(value, str) and value.strip().lower() == "never":
        return np.inf
    if not checks.is_number(value):
        raise InputError(f"{label} holds {checks.shown(value)}, but a fee is a number, 'never' or None")
    return float(value)


def bans(allowed: np.ndarray) -> Floats | None:
    """The fees that forbid what is not `allowed`, and leave the other changes to T or R."""
    return None if allowed.all() else frozen(np.where(allowed, np.nan, np.inf))


def filled(fees: Floats | None, default: float, n: int) -> Floats:
    """With `default` wherever no fee is stated."""
    return frozen(np.full((1, n), default) if fees is None else np.where(np.isnan(fees), default, fees))


def stated_once(label: str, fees: Floats | None, other: str, matrices: Matrices) -> None:
    """Refuse a change that has both a fee and an entry in T or R."""
    if fees is not None and (both := ~np.isnan(fees) & (matrices.diagonal != 0)).any():
        item = np.argwhere(both)[0, 1]
        raise InputError(f"item {item} has both {label} and an entry in {other}. State its change one way.")
