"""Instances as JSON."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.stored import FORMAT_VERSION, check_version, stored_instance, version_of
from tssqkp.problem import checks, forms
from tssqkp.problem.bins import Bin, Option
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rules import Rule
from tssqkp.problem.sizes import MAX_TEXT_BYTES, format_bytes

# A parsed list takes 25 times the memory of its brackets.
_MAX_CONTAINERS = 8_000_000
_ADVICE = "JSON has double quotes, decimal points, no comments and no comma after the last entry."
# A listed pair takes about as much room as this many entries of a full matrix.
_ENTRIES_PER_PAIR = 4
# Keys that are passed to `Instance` as they are.
_AS_GIVEN = ("name", "items", "pairs_count", "profits", "add_fee", "remove_fee", "move_fee", "groups")
_LISTS = {"rules": Rule, "bins": Bin, "options": Option}


def parse(text: str) -> Instance:
    """The instance that a JSON text describes."""
    document = _load(text)
    if not isinstance(document, dict):
        raise InputError("expected one JSON object with the keys capacity, w, Q and scenarios, not a list")
    check_version(document.get("format_version", FORMAT_VERSION))
    optional = ("T", "R", *_AS_GIVEN, "limits", *_LISTS, "format_version")
    if (limits := _objects(document, "limits", Limit)) is None:
        checks.keys("the instance", document, ("capacity", "w", "Q", "scenarios"), optional)
        n, scenarios = checks.length("w", document["w"]), document["scenarios"]
    else:
        checks.keys("an instance with limits", document, ("Q",), ("scenarios", *optional))
        checks.length("limits", limits)
        n, omega = checks.length("limits[0].w", limits[0].w), checks.length("limits[0].a", limits[0].a)
        scenarios = document.setdefault("scenarios", [{}] * omega)
        if (count := checks.length("scenarios", scenarios)) != omega:
            raise InputError(f"there are {count} scenarios, but limits[0].a has {omega} rows")
    reader = forms.Reader(n, checks.length("scenarios", scenarios))
    _checked_objects("scenarios", scenarios, () if limits else ("a",), ("T", "R", "probability", "name"))
    arguments = {key: document.get(key) for key in ("capacity", "w", *_AS_GIVEN)} | {
        "Q": reader.shared("Q", _matrix("Q", document["Q"], n, signed=True), signed=True),
        "a": _of_each(scenarios, "a", partial(checks.numbers, shape=(n,))),
        "T": _recourse(reader, document, "T"),
        "R": _recourse(reader, document, "R"),
        "probabilities": _of_each(scenarios, "probability", checks.number),
        "scenarios": _of_each(scenarios, "name", checks.text),
        "limits": limits,
        **{key: _objects(document, key, kind) for key, kind in _LISTS.items()},
    }
    return stored_instance(arguments, n, reader.notices)


def _objects(document: dict[str, Any], key: str, kind: type) -> list[Any] | None:
    """Such as the limits or the rules, from objects that have their fields as keys."""
    if (given := document.get(key)) is None:
        return None
    fields = {field.name: field.default for field in dataclasses.fields(kind)}
    required = [name for name in fields if fields[name] is dataclasses.MISSING]
    return [kind(**each) for each in _checked_objects(key, given, required, list(fields)[len(required) :])]


def _checked_objects(key: str, given: Any, required: Sequence[str], optional: Sequence[str]) -> list[Any]:
    if not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
        raise InputError(f"{key} must be a list of objects, not {checks.shown(given)}")
    for index, each in enumerate(given):
        checks.keys(f"{key}[{index}]", each, required, optional)
    return given


def _of_each(scenarios: list[dict[str, Any]], key: str, check: Callable[..., Any]) -> list[Any] | None:
    """The value of a key that all of the scenarios have, or none."""
    given = [scenario.get(key) is not None for scenario in scenarios]
    if any(given) and not all(given):
        raise InputError(
            f"scenarios[{given.index(False)}] has no {key}, but scenarios[{given.index(True)}] has. "
            "Give one for every scenario, or for none."
        )
    if not any(given):
        return None
    return [check(f"scenarios[{index}].{key}", scenario[key]) for index, scenario in enumerate(scenarios)]


def _recourse(reader: forms.Reader, document: dict[str, Any], key: str) -> Matrices | None:
    own, place = [scenario.get(key) for scenario in document["scenarios"]], "scenarios[{}]." + key
    having = [index for index, each in enumerate(own) if each is not None]
    if (shared := document.get(key)) is None:
        matrices = [_matrix(place.format(index), each, reader.n) for index, each in enumerate(own)]
        return reader.each(key, matrices, place) if having else None
    if having:
        raise InputError(f"{key} is given for all scenarios, and again in scenarios[{having[0]}]. Keep one.")
    return reader.shared(key, _matrix(key, shared, reader.n))


def _matrix(label: str, given: Any, n: int, *, signed: bool = False) -> Any:
    """The sparse form as a matrix. Any other form stays as it is."""
    if not isinstance(given, dict):
        return given
    checks.keys(label, given, (), ("diagonal", "pairs"))
    diagonal = checks.numbers(f"{label}.diagonal", given.get("diagonal", np.zeros(n)), (n,), signed=signed)
    place, listed = f"{label}.pairs", given.get("pairs", [])
    count = len(checks.listed(place, listed))
    pairs = checks.numbers(place, listed or np.empty((0, 3)), (count, 3), signed=signed)
    return forms.listed(place, diagonal[None], pairs[:, :2], pairs[None, :, 2])


def dump(instance: Instance) -> bytes:
    """JSON with one scenario a line, which `parse` reads back exactly."""
    model = formulation_of(instance)
    has_limits = instance.extensions or instance.limits[0].name
    form = partial(_form, may_be_full=model.has_arrays)
    recourse = {"T": model.T, "R": model.R}
    shared = {key: form(each) for key, each in recourse.items() if len(each.diagonal) == 1}
    header: Any = {"format_version": version_of(instance), "name": instance.name, "items": instance.items}
    if has_limits:
        header["limits"] = list(map(_fields, instance.limits))
    else:
        header |= {"capacity": _plain(instance.capacity), "w": _plain(instance.w)}
    header |= {
        **{key: list(map(_fields, getattr(instance, key) or ())) or None for key in _LISTS},
        "groups": instance.groups,
        "pairs_count": model.pairs_count,
        "profits": _plain(model.profits),
        **{key: _fees(getattr(model, key)) for key in ("add_fee", "remove_fee", "move_fee")},
        "Q": form(model.Q),
        **shared,
    }
    lines = [f'  "{key}": {_laid_out(value)},\n' for key, value in header.items() if value is not None]
    data = bytearray(("{\n" + "".join(lines) + '  "scenarios": [').encode())
    for index, (p, a) in enumerate(zip(instance.probabilities, instance.a, strict=True)):
        scenario: dict[str, Any] = {} if instance.scenarios is None else {"name": instance.scenarios[index]}
        scenario |= {"probability": float(p)} | ({} if has_limits else {"a": _plain(a)})
        scenario |= {
            key: form(each.of_scenario(index)) for key, each in recourse.items() if key not in shared
        }
        ending = "\n  ]\n}\n" if index == instance.omega - 1 else ","
        data += f"\n    {_compact(scenario)}{ending}".encode()
        if len(data) > MAX_TEXT_BYTES:
            raise InputError(f"as JSON the instance takes over {format_bytes(MAX_TEXT_BYTES)}: write .npz")
    _check_containers(data.decode())
    return bytes(data)


def _fields(stated: Any) -> dict[str, Any]:
    """Those that are required, or that differ from their default."""
    values = ((field, getattr(stated, field.name)) for field in dataclasses.fields(stated))
    return {field.name: _plain(value) for field, value in values if value is not field.default}


def _fees(fees: Floats | None) -> Any:
    if fees is None:
        return None
    cells = np.where(fees == np.inf, "never", np.where(np.isnan(fees), None, fees))  # type: ignore[call-overload]
    return (cells[0] if len(cells) == 1 else cells).tolist()


def _laid_out(value: object) -> str:
    """Each limit and each rule has a line."""
    if isinstance(value, list) and isinstance(value[0], dict):
        return "[\n    " + ",\n    ".join(map(_compact, value)) + "\n  ]"
    return _compact(value)


def _form(matrix: Matrices, *, may_be_full: bool) -> Any:
    """Whichever is the shortest: full, with a list of pairs, or the diagonal alone."""
    if may_be_full and _ENTRIES_PER_PAIR * matrix.pair_count >= matrix.n**2:
        return _plain(next(matrix.dense_runs(1))[0])
    used = matrix.values[0] != 0
    diagonal, values = _plain(matrix.diagonal[0]), _plain(matrix.values[0, used])
    if not values:
        return diagonal
    return {"diagonal": diagonal, "pairs": list(zip(*matrix.pairs[used].T.tolist(), values, strict=True))}


def _check_containers(text: str) -> None:
    if text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise InputError(f"the JSON has over {_MAX_CONTAINERS:,} lists: use .npz for more")


def _load(text: str) -> Any:
    _check_containers(text)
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


def _plain(value: Any) -> Any:
    """Numbers as lists, and with no decimal point if all are whole."""
    if not isinstance(value, float | np.ndarray):
        return value
    array = np.asarray(value)
    whole = (array % 1 == 0).all() and np.abs(array).max(initial=0) < 2**53
    return (array.astype(np.int64) if whole else array).tolist()


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
