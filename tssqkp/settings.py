"""Settings. Each is one field of a dataclass, which has its type, its default, its limits and its help.

The library's checks, the command line's checks, `--help` and the keys in conf/ all come from that field.
A module that declares settings must not postpone its annotations, since the checks read them.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from dataclasses import MISSING, Field, field, fields, is_dataclass
from math import inf, isfinite
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from tssqkp.errors import InputError

_KINDS = {int: "a whole number", float: "a finite number", bool: "true or false", str: "text"}


def setting(
    default: Any,
    help: str,
    *,
    least: float = -inf,
    above: float = -inf,
    most: float = inf,
    check: Callable[[Any], object] | None = None,
    key: str | None = None,
) -> Any:
    """A field. `check` takes the place of the usual checks, and `key` of the usual name in messages."""
    facts = {"help": help, "least": least, "above": above, "most": most, "check": check, "key": key}
    if isinstance(default, type):
        return field(default_factory=default, metadata=facts)
    return field(default=default, metadata=facts)


@functools.cache
def declared(owner: type) -> dict[str, Field[Any]]:
    """The settings of a class, with those that a subclass has only given another default."""
    classes = (vars(base).get("__dataclass_fields__", {}) for base in reversed(owner.__mro__))
    return {name: one for fields in classes for name, one in fields.items() if "least" in one.metadata}


def described(owner: type, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Each key with its default and its help, the keys of parts included."""
    for name, one in declared(owner).items():
        if one.default is MISSING:
            yield from described(one.type, f"{prefix}{name}.")  # type: ignore[arg-type]
        else:
            yield prefix + name, one.default, one.metadata["help"]


def defaults(owner: type) -> dict[str, Any]:
    """Of a dataclass's fields, with those of its parts."""
    own = fields(owner) if is_dataclass(owner) else ()
    return {
        one.name: defaults(part) if isinstance(part := one.default_factory, type) else one.default
        for one in own
    }


def check_settings(owner: object, prefix: str = "") -> None:
    """Raise an InputError that names the first wrong setting as a key of the config."""
    for name, one in declared(type(owner)).items():  # type: ignore[arg-type]
        value, facts = getattr(owner, name), one.metadata
        if facts["check"]:
            facts["check"](value)
        elif wanted := _wanted_kind(value, one.type) or _wanted_range(value, facts):
            raise InputError(f"{facts['key'] or prefix + name} must be {wanted}, not {value!r}")


def _wanted_kind(value: object, hint: Any) -> str | None:
    if get_origin(hint) in (Union, UnionType):
        wanted = [_wanted_kind(value, option) for option in get_args(hint)]
        return " or ".join(map(str, wanted)) if all(wanted) else None
    if get_origin(hint) is Literal:
        return None if value in get_args(hint) else " or ".join(get_args(hint))
    if hint in (int, float):
        is_number = isinstance(value, Integral if hint is int else Real) and not isinstance(value, bool)
        fits = is_number and abs(value) <= sys.float_info.max  # type: ignore[arg-type]
    else:
        fits = hint is Any or isinstance(value, hint)
    article = "your own" if getattr(hint, "_is_protocol", False) else "of the class"
    return None if fits else "null" if hint is NoneType else _KINDS.get(hint, f"{article} {hint.__name__}")


def _wanted_range(value: Any, facts: Any) -> str | None:
    least, above, most = facts["least"], facts["above"], facts["most"]
    if not isinstance(value, Real) or (least <= value <= most and value > above):
        return None
    if isfinite(least) and isfinite(most):
        return f"from {least} to {most}"
    ends = {"above": above, "at least": least, "at most": most}
    return " and ".join(f"{words} {end}" for words, end in ends.items() if isfinite(end))
