"""An instance as tables that read back to the same hash."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.assembly import assemble
from tssqkp.formats.tables.cells import MAX_CELLS, Sheet, keyword_of, name_of
from tssqkp.formats.tables.changes import AMOUNTS, FEES
from tssqkp.formats.tables.limits import OPTIONAL
from tssqkp.formats.tables.workbook import check_unpacked_size
from tssqkp.formats.tables.writing import MAX_COLUMNS, check_fits, workbook_bytes
from tssqkp.problem.formulation import AT_THE_END, Formulation
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.problem.limits import Limit, bookable
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rules import Rule

Tables = dict[str, list[list[Any]]]


def dump(instance: Instance) -> bytes:
    data = workbook_bytes(tables_of(instance), headerless=["settings"])
    check_unpacked_size(zipfile.ZipFile(io.BytesIO(data)))
    return data


def tables_of(instance: Instance) -> Tables:
    """The rows of each table. Nameless items and scenarios are called by their index."""
    items = instance.items or [str(index) for index in range(instance.n)]
    scenarios = instance.scenarios or [str(index) for index in range(instance.omega)]
    limits = ["weight" if limit.name is None else limit.name for limit in instance.limits]
    is_plain = limits == ["weight"] and not instance.extensions
    if is_plain and not any(map(_is_awkward, (*items, *scenarios))):
        return _tables(instance, items, scenarios, limits)
    numbered = _numbered("item", items), _numbered("scenario", scenarios)
    plain = [f"limit{index}{''.join(filter(str.isalnum, name))}" for index, name in enumerate(limits)]
    for names in (
        (items, scenarios, limits),
        (*numbered, limits),
        (items, scenarios, plain),
        (*numbered, plain),
    ):
        tables = _tables(instance, *names)
        if (fault := _fault(tables, instance)) is None:
            return tables
    raise InputError(f"the instance cannot be stated as tables: {fault}. Write it as .json or .npz.")


def columns_of(instance: Instance) -> dict[str, dict[str, list[Any]]]:
    """A data frame's column has one type, so the words that stand among numbers become numbers."""
    tables = tables_of(instance)
    tables["settings"] = [list(row) for row in zip(*tables.pop("settings"), strict=True)] or [
        ["name"],
        [None],
    ]
    found = {
        title: {header: [row[at] if at < len(row) else None for row in rows] for at, header in enumerate(top)}
        for title, (top, *rows) in tables.items()
    }
    for title in ("items", "scenarios"):
        for header in set(FEES) & set(found[title]):
            found[title][header] = [math.inf if fee == "never" else fee for fee in found[title][header]]
    booking = found.get("limits", {}).get("booking limit", [])
    if any(isinstance(cell, float) for cell in booking):
        for at, limit in enumerate(instance.limits):
            booking[at] = booking[at] and bookable(limit)
    return found


def _is_awkward(name: str) -> bool:
    """Whether the reader might not take this for a name, or for one of its own."""
    return (
        name != name_of(name)
        or not name
        or name[0] == "#"
        or totals.may_sum_up(name)
        or bool(keyword_of(name))
    )


def _numbered(kind: str, names: Sequence[str]) -> list[str]:
    # With nothing between them, so that `Total` is no word of its own.
    return [
        f"{kind}{index}{''.join(filter(str.isalnum, name))}" if _is_awkward(name) else name
        for index, name in enumerate(names)
    ]


def _fault(tables: Tables, instance: Instance) -> str | None:
    """Why the tables do not read back as the instance, if they do not."""
    sheets = {
        title: Sheet(title, [["" if cell is None else cell for cell in row] for row in rows])
        for title, rows in tables.items()
    }
    try:
        return None if assemble(sheets, None, None).hash == instance.hash else "they would mean another"
    except InputError as error:
        return str(error).rstrip(".")


def _tables(
    instance: Instance, items: Sequence[str], scenarios: Sequence[str], limits: Sequence[str]
) -> Tables:
    model = formulation_of(instance)
    Q, T, R = (matrices.compact() for matrices in (model.Q, model.T, model.R))
    usual, varying = _changes(model)
    _check_fits("items", instance.n + 1, 2 + len(limits) + len(usual))
    tables = {
        "items": [
            ["item", *limits, "profit", *usual],
            *_rows(items, *(limit.w for limit in model.limits), Q.diagonal[0], *usual.values()),
        ],
        "pairs": _pairs(Q, T, R, items, scenarios),
        "scenarios": _scenarios(model, varying, items, scenarios, limits),
    }
    if model.pairs_count == AT_THE_END:
        tables["pairs"] = [row[:3] for row in tables["pairs"]]
    # A release that knows no extension finds no capacity in `settings`, and so refuses the tables.
    has_limits = model.extensions or list(limits) != ["weight"]
    if has_limits:
        tables["limits"] = _limits(model.limits, limits, scenarios)
    if model.rules:
        tables["rules"] = _rules(model.rules, items)
    settings = {"capacity": None if has_limits else instance.capacity, "name": instance.name or None}
    settings["pairs count"] = model.pairs_count
    return tables | {"settings": [[key, value] for key, value in settings.items() if value is not None]}


def _changes(model: Formulation) -> tuple[dict[str, Any], dict[str, Any]]:
    """By header, the columns of the items, and those of the scenarios."""
    usual: dict[str, Any] = {}
    varying: dict[str, Any] = {} if model.profits is None else {"profit": model.profits.ravel()}
    stated = zip(AMOUNTS, FEES, (model.T, model.R), (model.add_fee, model.remove_fee), strict=True)
    for amount, fee, matrices, fees in stated:
        fees = np.full((1, model.n), np.nan) if fees is None else fees
        for header, values in ((amount, np.where(np.isnan(fees), matrices.diagonal, np.nan)), (fee, fees)):
            if np.isnan(values).all():
                continue
            if len(fees) == 1:  # otherwise a scenario may state the change in the other way
                usual[header] = _cells(values[0])
            if len(fees) > 1 or (np.nan_to_num(values) != np.nan_to_num(values[0])).any():
                varying[header] = _cells(values.ravel())
    return usual, varying


def _cells(values: Floats) -> list[Any]:
    return ["never" if value == math.inf else None if value != value else value for value in values.tolist()]


def _limits(limits: Sequence[Limit], names: Sequence[str], scenarios: Sequence[str]) -> list[list[Any]]:
    rows: list[list[Any]] = [
        [name, limit.capacity, limit.booking_limit, limit.overflow_price, limit.overflow_limit, None]
        for name, limit in zip(names, limits, strict=True)
    ]
    for name, limit in zip(names, limits, strict=True):
        if limit.scenario_capacities is not None:
            own = zip(limit.scenario_capacities.tolist(), scenarios, strict=True)
            rows += [[name, most, None, None, None, of] for most, of in own if most != limit.capacity]
    _check_fits("limits", len(rows) + 1, 6)
    used = [at for at in range(6) if any(row[at] is not None for row in rows)]
    return [[row[at] for at in used] for row in (["limit", "capacity", *OPTIONAL, "scenario"], *rows)]


def _rules(rules: Sequence[Rule], items: Sequence[str]) -> list[list[Any]]:
    width = max(len(rule.items) for rule in rules)
    _check_fits("rules", len(rules) + 1, width + 2)
    header = ["rule", "count", *(f"item {number + 1}" for number in range(width))]
    return [header, *([rule.rule, rule.count, *(items[item] for item in rule.items)] for rule in rules)]


def _pairs(
    Q: Matrices, T: Matrices, R: Matrices, items: Sequence[str], scenarios: Sequence[str]
) -> list[list[Any]]:
    """Each pair with its values in the first scenario, and again for each scenario where they differ."""
    keys = [matrices.pairs.astype(np.int64) @ [len(items), 1] for matrices in (Q, T, R)]
    union = np.unique(np.concatenate(keys))
    _check_fits("pairs", len(union) + 1, 6)

    def whole(matrices: Matrices, own_keys: np.ndarray, scenario: int) -> Floats:
        values = np.zeros(len(union))
        values[np.searchsorted(union, own_keys)] = 2 * matrices.values[scenario % len(matrices.values)]
        return values

    changes = [np.empty(0, dtype=np.intp)]
    for scenario in range(1, max(len(T.values), len(R.values)) if len(union) else 0):
        changed = [
            own[m.values[scenario % len(m.values)] != m.values[0]] for m, own in ((T, keys[1]), (R, keys[2]))
        ]
        changes.append(np.searchsorted(union, np.union1d(*changed)))
    _check_fits("pairs", len(union) + sum(map(len, changes)) + 1, 6)

    firsts, seconds = (np.array(items, dtype=object)[ends] for ends in np.divmod(union, len(items)))
    general = [whole(matrices, own, 0) for matrices, own in zip((Q, T, R), keys, strict=True)]
    rows = [["item", "with", "profit", *AMOUNTS], *_rows(firsts, seconds, *general)]
    for scenario, at in enumerate(changes):
        if len(at):
            own = whole(T, keys[1], scenario)[at], whole(R, keys[2], scenario)[at]
            rows += _rows(firsts[at], seconds[at], [None] * len(at), *own, [scenarios[scenario]] * len(at))
    if len(rows) > len(union) + 1:
        rows[0].append("scenario")
    return rows


def _scenarios(
    model: Formulation,
    varying: dict[str, Any],
    items: Sequence[str],
    scenarios: Sequence[str],
    limits: Sequence[str],
) -> list[list[Any]]:
    """Wide if only one limit's weights vary."""
    n, omega, loads = model.n, model.omega, [limit.a for limit in model.limits]
    chances = {} if (model.probabilities == 1 / omega).all() else {"probability": model.probabilities}
    is_wide = len(loads) == 1 and not varying and n + 1 + len(chances) <= MAX_COLUMNS
    if is_wide and not any(map(keyword_of, items)):
        _check_fits("scenarios", omega + 1, n + 1 + len(chances))
        labels = _rows(scenarios, *chances.values())
        weights = loads[0].tolist()
        return [["scenario", *chances, *items], *(a + b for a, b in zip(labels, weights, strict=True))]
    header = ["scenario", "item", *limits, *chances, *varying]
    _check_fits("scenarios", omega * n + 1, len(header))
    columns = (
        np.repeat(np.array(scenarios, dtype=object), n),
        list(items) * omega,
        *(each.ravel() for each in loads),
        *(np.repeat(values, n) for values in chances.values()),
        *varying.values(),
    )
    return [header, *_rows(*columns)]


def _rows(*columns: Any) -> list[list[Any]]:
    lists = (column.tolist() if isinstance(column, np.ndarray) else column for column in columns)
    return list(map(list, zip(*lists, strict=True)))


def _check_fits(title: str, height: int, width: int) -> None:
    try:
        check_fits(title, height, width)
        if height * width > MAX_CELLS:
            raise InputError(
                f"the table {title!r} needs {height * width:,} cells, and may have {MAX_CELLS:,}"
            )
    except InputError as error:
        raise InputError(f"the instance does not fit in a workbook: {error}. Write it as .npz.") from None
