"""Checks on a method's settings. Each message names the configuration key."""

from __future__ import annotations

import math
from numbers import Integral, Real

from tssqkp.errors import InputError


def check_count(key: str, value: object, least: int, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{key} must be a whole number {_span(least, most)}, not {value!r}")


def check_number(key: str, value: object, least: float, most: float = math.inf) -> None:
    if not least <= _finite(value) <= most:
        raise InputError(f"{key} must be a number {_span(least, most)}, not {value!r}")


def check_positive(key: str, value: object) -> None:
    if not _finite(value) > 0:
        raise InputError(f"{key} must be a number above 0, not {value!r}")


def check_switch(key: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")


def check_choice(key: str, value: object, *choices: str) -> None:
    if value not in choices:
        raise InputError(f"{key} must be {' or '.join(choices)}, not {value!r}")


def _finite(value: object) -> float:
    """The value if it is a finite number. Otherwise NaN, which fails every comparison."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return float(value) if is_number and math.isfinite(value) else math.nan  # type: ignore[arg-type]


def _span(least: float, most: float) -> str:
    return f"of at least {least}" if most == math.inf else f"from {least} to {most}"
