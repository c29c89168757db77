"""Instances as JSON."""

import dataclasses
import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats import stored
from tssqkp.problem import checks, forms
from tssqkp.problem.bins import Bin, Option
from tssqkp.problem.instance import Instance, formulation_of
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
_AS_GIVEN = ("name", "items", *stored.AS_GIVEN, "groups")
_LISTS = {"limits": Limit, "rules": Rule, "bins": Bin, "options": Option}


def parse(text: str) -> Instance:
    """The instance that a JSON text describes."""
    document = _load(text)
    if not isinstance(document, dict):
        raise InputError("expected one JSON object with the keys capacity, w, Q and scenarios, not a list")
    stored.check_version(document.pop("format_version", 1))
    optional = ("T", "R", *_AS_GIVEN, *_LISTS, "format_version")
    document |= {key: _objects(key, document[key]) for key in _LISTS if document.get(key) is not None}
    if (limits := document.get("limits")) is None:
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
    _check_objects("scenarios", scenarios, () if limits else ("a",), ("T", "R", "probability", "name"))
    document |= {
        "Q": _matrix("Q", document["Q"], n),
        "a": _of_each(scenarios, "a", partial(checks.numbers, shape=(n,))),
        "T": _recourse(reader, document, "T"),
        "R": _recourse(reader, document, "R"),
        "probabilities": _of_each(scenarios, "probability", checks.number),
        "scenarios": _of_each(scenarios, "name", checks.text),
    }
    return stored.stored_instance(document, reader)


def _objects(key: str, given: Any) -> list[Any]:
    """Such as the limits or the rules, from objects that have their fields as keys."""
    kind = _LISTS[key]
    fields = [field.name for field in dataclasses.fields(kind)]
    required = [name for name in fields if not hasattr(kind, name)]  # a default is an attribute of the class
    _check_objects(key, given, required, fields[len(required) :])
    return [kind(**each) for each in given]


def _check_objects(key: str, given: Any, required: Sequence[str], optional: Sequence[str]) -> None:
    if not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
        raise InputError(f"{key} must be a list of objects, not {checks.shown(given)}")
    for index, each in enumerate(given):
        checks.keys(f"{key}[{index}]", each, required, optional)


def _of_each(scenarios: list[dict[str, Any]], key: str, check: Callable[..., Any]) -> list[Any] | None:
    """The value of a key that all of the scenarios have, or none."""
    given = [scenario.get(key) is not None for scenario in scenarios]
    if not any(given):
        return None
    if not all(given):
        raise InputError(
            f"scenarios[{given.index(False)}] has no {key}, but scenarios[{given.index(True)}] has. "
            "Give one for every scenario, or for none."
        )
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


def _matrix(label: str, given: Any, n: int) -> Any:
    """The sparse form as a matrix. Any other form stays as it is."""
    if not isinstance(given, dict):
        return given
    checks.keys(label, given, (), ("diagonal", "pairs"))
    signed = label == "Q"
    diagonal = checks.numbers(f"{label}.diagonal", given.get("diagonal", np.zeros(n)), (n,), signed=signed)
    place, listed = f"{label}.pairs", given.get("pairs", [])
    count = len(checks.listed(place, listed))
    pairs = checks.numbers(place, listed or np.empty((0, 3)), (count, 3), signed=signed)
    return forms.listed(place, diagonal[None], pairs[:, :2], pairs[None, :, 2])


def dump(instance: Instance) -> bytes:
    """JSON that `parse` reads back exactly."""
    data = bytearray()
    for piece in _laid_out(_document(instance)):
        data += piece.encode()
        if len(data) > MAX_TEXT_BYTES:
            raise InputError(f"as JSON the instance takes over {format_bytes(MAX_TEXT_BYTES)}: write .npz")
    _check_containers(data.decode())
    return bytes(data)


def _document(instance: Instance) -> dict[str, Any]:
    """The scenarios are made one at a time, since they may be too many."""
    model = formulation_of(instance)
    form = partial(_form, may_be_full=model.has_arrays)
    document: Any = {"format_version": stored.version_of(instance), "name": instance.name}
    document |= {key: getattr(instance, key) or None for key in ("items", *_LISTS, "groups")}
    columns: Any = {"name": instance.scenarios} if instance.scenarios else {}
    columns["probability"] = instance.probabilities
    if not stored.has_limits(instance):
        document |= {"limits": None, "capacity": np.array(instance.capacity), "w": instance.w}
        columns["a"] = instance.a
    document |= {"pairs_count": model.pairs_count, "profits": model.profits}
    document |= {key: _fees(getattr(model, key)) for key in stored.FEES}
    for key in "QTR":
        matrices = getattr(model, key)
        if len(matrices.diagonal) == 1:
            document[key] = form(matrices)
        else:
            columns[key] = map(form, map(matrices.of_scenario, range(model.omega)))
    document["scenarios"] = (
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    )
    return {key: value for key, value in document.items() if value is not None}


def _laid_out(document: dict[str, Any]) -> Iterator[str]:
    """Each key has a line, and so has each object in a list."""
    for position, (key, value) in enumerate(document.items()):
        yield ("," if position else "{") + f'\n  "{key}": '
        if key in (*_LISTS, "scenarios"):
            for index, each in enumerate(value):
                yield ("," if index else "[") + "\n    " + _compact(each)
            yield "\n  ]"
        else:
            yield _compact(value)
    yield "\n}\n"


def _fees(fees: Any) -> Any:
    if fees is None:
        return None
    cells = np.where(fees == np.inf, "never", np.where(np.isnan(fees), None, fees))  # type: ignore[call-overload]
    return (cells[0] if len(cells) == 1 else cells).tolist()


def _form(matrix: Matrices, *, may_be_full: bool) -> Any:
    """Whichever is the shortest: full, with a list of pairs, or the diagonal alone."""
    if may_be_full and _ENTRIES_PER_PAIR * matrix.pair_count >= matrix.n**2:
        return next(matrix.dense_runs(1))[0]
    if not matrix.values.all():
        matrix = matrix.compact()
    pairs = list(zip(*matrix.pairs.T.tolist(), _plain(matrix.values[0]), strict=True))
    return {"diagonal": matrix.diagonal[0], "pairs": pairs} if pairs else matrix.diagonal[0]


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
    """An object without its defaults, and numbers with no decimal point if all are whole."""
    if not isinstance(value, np.ndarray):
        stated = {
            key: each for key, each in vars(value).items() if each is not getattr(type(value), key, ...)
        }
        return {key: np.array(each) if isinstance(each, float) else each for key, each in stated.items()}
    whole = (value % 1 == 0).all() and np.abs(value).max(initial=0) < 2**53
    return (value.astype(np.int64) if whole else value).tolist()


_compact = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=_plain).encode
