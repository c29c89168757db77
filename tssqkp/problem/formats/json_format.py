"""Instances as JSON."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.formats import FORMAT_VERSION, check_version
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.limits import MAX_TEXT_BYTES, check_size, format_bytes

# No instance within the size limits has more. A parsed list takes 25 times the memory of its brackets.
_MAX_CONTAINERS = 8_000_000
_ADVICE = "JSON has double quotes, decimal points, no comments and no comma after the last entry."


def parse(text: str) -> Instance:
    """The instance that a JSON text describes."""
    document = _load(text)
    if not isinstance(document, dict):
        raise InputError("expected one JSON object with the keys capacity, w, Q and scenarios, not a list")
    check_version(document.get("format_version", FORMAT_VERSION))
    required, optional = ("capacity", "w", "Q", "scenarios"), ("name", "items", "format_version")
    checks.keys("the instance", document, required, optional)
    scenarios = document["scenarios"]
    n = checks.length("w", document["w"])
    check_size(n, checks.length("scenarios", scenarios))
    for index, scenario in enumerate(scenarios):
        if not isinstance(scenario, dict):
            raise InputError(f"scenarios[{index}] must be an object with the keys a, T and R")
        checks.keys(f"scenarios[{index}]", scenario, ("a", "T", "R"), ("probability",))

    def column(key: str, *shape: int) -> list[Floats]:
        return [checks.numbers(f"scenarios[{i}].{key}", each[key], shape) for i, each in enumerate(scenarios)]

    given = [scenario.get("probability") is not None for scenario in scenarios]
    if any(given) and not all(given):
        raise InputError(
            f"scenarios[{given.index(False)}] has no probability, but scenarios[{given.index(True)}] has. "
            "Give one for every scenario, or for none."
        )
    return Instance(
        capacity=document["capacity"],
        w=document["w"],
        Q=document["Q"],
        a=column("a", n),
        T=column("T", n, n),
        R=column("R", n, n),
        probabilities=column("probability") if all(given) else None,
        name=document.get("name"),
        items=document.get("items"),
    )


def dump(instance: Instance) -> bytes:
    """JSON with one scenario a line, which `parse` reads back exactly."""
    header = {
        "format_version": FORMAT_VERSION,
        "name": instance.name,
        "items": instance.items,
        "capacity": _plain(np.array(instance.capacity)),
        "w": _plain(instance.w),
        "Q": _plain(instance.Q),
    }
    lines = [f'  "{key}": {_compact(value)},\n' for key, value in header.items() if value is not None]
    data = bytearray(("{\n" + "".join(lines) + '  "scenarios": [').encode())
    for index, (p, a, T, R) in enumerate(
        zip(instance.probabilities, instance.a, instance.T, instance.R, strict=True)
    ):
        scenario = {"probability": float(p), "a": _plain(a), "T": _plain(T), "R": _plain(R)}
        ending = "\n  ]\n}\n" if index == instance.omega - 1 else ","
        data += f"\n    {_compact(scenario)}{ending}".encode()
        if len(data) > MAX_TEXT_BYTES:
            raise InputError(f"as JSON the instance takes over {format_bytes(MAX_TEXT_BYTES)}: write .npz")
    return bytes(data)


def _load(text: str) -> Any:
    if text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise InputError("the JSON has more lists than any instance within the size limits")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        advice = "The file ends too early: was it cut short?" if cut_short else _ADVICE
        raise InputError(f"line {error.lineno}, column {error.colno}: {error.msg}. {advice}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply: an instance has five levels") from None


def _integer(digits: str) -> float:
    # int() raises on thousands of digits. float() gives infinity, which is refused with its place.
    return int(digits) if len(digits) < 16 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the key {checks.shown(key)} appears twice in one object")
        entries[key] = value
    return entries


def _plain(array: Floats) -> Any:
    whole = (array % 1 == 0).all() and np.abs(array).max() < 2**53
    return (array.astype(np.int64) if whole else array).tolist()


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
