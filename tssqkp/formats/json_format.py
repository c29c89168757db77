"""Instances as JSON."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats import FORMAT_VERSION, check_version, is_written_sparse, version_needed
from tssqkp.problem import checks, forms
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import MAX_TEXT_BYTES, format_bytes

# A parsed list takes 25 times the memory of its brackets.
_MAX_CONTAINERS = 8_000_000
_ADVICE = "JSON has double quotes, decimal points, no comments and no comma after the last entry."


def parse(text: str) -> Instance:
    """The instance that a JSON text describes."""
    document = _load(text)
    if not isinstance(document, dict):
        raise InputError("expected one JSON object with the keys capacity, w, Q and scenarios, not a list")
    check_version(document.get("format_version", FORMAT_VERSION))
    required, optional = ("capacity", "w", "Q", "scenarios"), ("T", "R", "name", "items", "format_version")
    checks.keys("the instance", document, required, optional)
    scenarios = document["scenarios"]
    n = checks.length("w", document["w"])
    reader = forms.Reader(n, checks.length("scenarios", scenarios))
    for index, scenario in enumerate(scenarios):
        if not isinstance(scenario, dict):
            raise InputError(f"scenarios[{index}] must be an object with the keys a, T and R")
        checks.keys(f"scenarios[{index}]", scenario, ("a",), ("T", "R", "probability", "name"))
    probabilities, names = _for_all_or_none(scenarios, "probability"), _for_all_or_none(scenarios, "name")
    instance = Instance(
        capacity=document["capacity"],
        w=document["w"],
        Q=reader.shared("Q", _matrix("Q", document["Q"], n, signed=True), signed=True),
        a=[checks.numbers(f"scenarios[{i}].a", each["a"], (n,)) for i, each in enumerate(scenarios)],
        T=_recourse(reader, document, "T"),
        R=_recourse(reader, document, "R"),
        probabilities=probabilities
        and [checks.number(f"scenarios[{i}].probability", each) for i, each in enumerate(probabilities)],
        name=document.get("name"),
        items=document.get("items"),
        scenarios=names and [checks.text(f"scenarios[{i}].name", each) for i, each in enumerate(names)],
    )
    instance.notices += tuple(reader.notices)
    return instance


def _for_all_or_none(scenarios: list[dict[str, Any]], key: str) -> list[Any] | None:
    given = [scenario.get(key) is not None for scenario in scenarios]
    if any(given) and not all(given):
        raise InputError(
            f"scenarios[{given.index(False)}] has no {key}, but scenarios[{given.index(True)}] has. "
            "Give one for every scenario, or for none."
        )
    return [scenario[key] for scenario in scenarios] if all(given) else None


def _recourse(reader: forms.Reader, document: dict[str, Any], key: str) -> Matrices:
    own, places = [scenario.get(key) for scenario in document["scenarios"]], "scenarios[{}]." + key
    if document.get(key) is None:
        return reader.each(
            key, [_matrix(places.format(i), each, reader.n) for i, each in enumerate(own)], places
        )
    for index, each in enumerate(own):
        if each is not None:
            raise InputError(f"{key} is given for all scenarios, and again in scenarios[{index}]. Keep one.")
    return reader.shared(key, _matrix(key, document[key], reader.n))


def _matrix(label: str, given: Any, n: int, *, signed: bool = False) -> Any:
    """The sparse form as a matrix. Any other form stays as it is."""
    if not isinstance(given, dict):
        return given
    checks.keys(label, given, (), ("diagonal", "pairs"))
    diagonal, pairs = np.zeros(n), np.empty((0, 3))
    if "diagonal" in given:
        diagonal = checks.numbers(f"{label}.diagonal", given["diagonal"], (n,), signed=signed)
    if given.get("pairs", []) != []:
        shape = (checks.length(f"{label}.pairs", given["pairs"]), 3)
        pairs = checks.numbers(f"{label}.pairs", given["pairs"], shape, signed=signed)
    return forms.listed(f"{label}.pairs", diagonal[None], pairs[:, :2], pairs[None, :, 2])


def dump(instance: Instance) -> bytes:
    """JSON with one scenario a line, which `parse` reads back exactly."""
    sparse, recourse = is_written_sparse(instance), {"T": instance._T, "R": instance._R}
    form = _sparse_form if sparse else _full_form
    shared = {key: form(each) for key, each in recourse.items() if sparse and len(each.diagonal) == 1}
    header = {
        "format_version": version_needed(instance),
        "name": instance.name,
        "items": instance.items,
        "capacity": _plain(np.array(instance.capacity)),
        "w": _plain(instance.w),
        "Q": form(instance._Q),
        **shared,
    }
    lines = [f'  "{key}": {_compact(value)},\n' for key, value in header.items() if value is not None]
    data = bytearray(("{\n" + "".join(lines) + '  "scenarios": [').encode())
    for index, (p, a) in enumerate(zip(instance.probabilities, instance.a, strict=True)):
        scenario: dict[str, Any] = {} if instance.scenarios is None else {"name": instance.scenarios[index]}
        scenario |= {"probability": float(p), "a": _plain(a)}
        scenario |= {
            key: form(each.of_scenario(index)) for key, each in recourse.items() if key not in shared
        }
        ending = "\n  ]\n}\n" if index == instance.omega - 1 else ","
        data += f"\n    {_compact(scenario)}{ending}".encode()
        if len(data) > MAX_TEXT_BYTES:
            raise InputError(f"as JSON the instance takes over {format_bytes(MAX_TEXT_BYTES)}: write .npz")
    if data.count(b"[") + data.count(b"{") > _MAX_CONTAINERS:
        raise InputError(f"as JSON the instance has over {_MAX_CONTAINERS:,} lists: write .npz")
    return bytes(data)


def _full_form(matrix: Matrices) -> Any:
    return _plain(next(matrix.dense_runs(1))[0])


def _sparse_form(matrix: Matrices) -> Any:
    used = matrix.values[0] != 0
    diagonal, values = _plain(matrix.diagonal[0]), _plain(matrix.values[0, used])
    if not values:
        return diagonal
    return {"diagonal": diagonal, "pairs": list(zip(*matrix.pairs[used].T.tolist(), values, strict=True))}


def _load(text: str) -> Any:
    if text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise InputError(f"the JSON has over {_MAX_CONTAINERS:,} lists: use .npz for more")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        advice = "The file ends too early: was it cut short?" if cut_short else _ADVICE
        raise InputError(f"line {error.lineno}, column {error.colno}: {error.msg}. {advice}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply: an instance has six levels") from None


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
    whole = (array % 1 == 0).all() and np.abs(array).max(initial=0) < 2**53
    return (array.astype(np.int64) if whole else array).tolist()


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
