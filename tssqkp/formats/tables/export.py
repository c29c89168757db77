"""An instance as tables that read back to the same hash."""

import io
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats import layouts
from tssqkp.formats.capacities import limit_names
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.assembly import assemble
from tssqkp.formats.tables.cells import MAX_CELLS, Sheet, keyword_of, name_of, without_brackets
from tssqkp.formats.tables.changes import AMOUNTS, FEES
from tssqkp.formats.tables.limits import OPTIONAL, may_be_a_share
from tssqkp.formats.tables.workbook import check_unpacked_size
from tssqkp.formats.tables.writing import MAX_COLUMNS, MAX_ROWS, workbook_bytes
from tssqkp.problem.decisions import item_names, scenario_names
from tssqkp.problem.drawing import Draws
from tssqkp.problem.formulation import AT_THE_END, Formulation
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.problem.limits import Limit, bookable, capacities
from tssqkp.problem.rules import Rule
from tssqkp.problem.sizes import check_sparse_size

Tables = dict[str, list[list[Any]]]
Columns = list[tuple[str, Any]]
"""Each has a header and its cells."""


def dump(instance: Instance) -> bytes:
    tables = tables_of(instance)
    headers = tables["items"][0]
    for at, header in enumerate(headers):
        if header in instance.units and not without_brackets(header)[1]:
            headers[at] += f" ({instance.units[header]})"
    data = workbook_bytes(tables, headerless=["settings"])
    check_unpacked_size(zipfile.ZipFile(io.BytesIO(data)))
    return data


def tables_of(instance: Instance) -> Tables:
    """The rows of each table. Nameless items and scenarios are called by their index."""
    names = items, scenarios, limits = item_names(instance), scenario_names(instance), limit_names(instance)
    if limits == ["weight"] and not instance.extensions and not any(map(_is_awkward, items + scenarios)):
        return _tables(instance, *names)
    renamed = _numbered("item", items, _is_awkward), _numbered("scenario", scenarios, _is_awkward)
    for each in (names, (*renamed, limits), (*renamed, _numbered("limit", limits, lambda _: True))):
        tables = _tables(instance, *each)
        sheets = {
            title: Sheet(title, [["" if cell is None else cell for cell in row] for row in rows])
            for title, rows in tables.items()
        }
        with suppress(InputError):
            if assemble(sheets, None, None, Draws()).hash == instance.hash:
                return tables
    raise InputError("the instance cannot be stated as tables that read back the same. Write .json or .npz.")


def columns_of(instance: Instance) -> dict[str, dict[str, list[Any]]]:
    """A data frame's column has one type, so the words that stand among numbers become numbers."""
    tables = tables_of(instance)
    settings = tables.pop("settings") or [["name", None]]
    found = {title: {top: cells for top, *cells in zip_longest(*rows)} for title, rows in tables.items()}
    for title in ("items", "scenarios"):
        for header in filter(found[title].get, (*FEES, "move fee")):
            found[title][header] = [np.inf if fee == "never" else fee for fee in found[title][header]]
    for header, cells in found.get("limits", {}).items():
        if header.startswith("booking") and float in map(type, cells):
            cells[: len(instance.limits)] = [
                limit.booking_limit and bookable(limit) for limit in instance.limits
            ]
    return found | {"settings": {key: [value] for key, value in settings}}


def _is_awkward(name: str) -> bool:
    """Whether the reader might not take this for a name, or for one of its own."""
    return name != name_of(name) or name[:1] in "#" or totals.may_sum_up(name) or bool(keyword_of(name))


def _numbered(kind: str, names: Sequence[str], is_changed: Callable[[str], bool]) -> list[str]:
    # With nothing between them, so that `Total` is no word of its own.
    return [
        f"{kind}{index}{''.join(filter(str.isalnum, name))}" if is_changed(name) else name
        for index, name in enumerate(names)
    ]


def _tables(
    instance: Instance, items: Sequence[str], scenarios: Sequence[str], limits: Sequence[str]
) -> Tables:
    model = formulation_of(instance)
    usual, varying = _changes(model)
    loads = zip(limits, (limit.w for limit in model.limits), strict=True)
    tables = {
        "items": _table("items", [("item", items), *loads, ("profit", model.Q.diagonal[0]), *usual]),
        "pairs": _pairs(model, items, scenarios),
        "scenarios": _scenarios(model, varying, items, scenarios, limits),
    }
    if instance.groups:
        for row, group in zip(tables["items"], ("group", *instance.groups), strict=True):
            row.append(group)
        tables |= _layout(instance, items, limits)
    settings = {
        "capacity": instance.capacity,
        "name": instance.name or None,
        "pairs count": model.pairs_count,
    }
    if model.extensions or limits != ["weight"]:
        tables["limits"] = _limits(model.limits, limits, scenarios)
        del settings["capacity"]
    if model.rules:
        tables["rules"] = _rules(model.rules, items)
    return tables | {"settings": [[key, value] for key, value in settings.items() if value is not None]}


def _changes(model: Formulation) -> tuple[Columns, Columns]:
    """The columns of the items, and those of the scenarios."""
    usual: Columns = []
    varying: Columns = [] if model.profits is None else [("profit", model.profits.ravel())]
    stated = zip(AMOUNTS, FEES, (model.T, model.R), (model.add_fee, model.remove_fee), strict=True)
    columns = [] if model.move_fee is None else [("move fee", model.move_fee)]
    for amount, fee, matrices, fees in stated:
        fees = np.full((1, model.n), np.nan) if fees is None else fees
        columns += (amount, np.where(np.isnan(fees), matrices.diagonal, np.nan)), (fee, fees)
    for header, values in columns:
        if not np.isclose(values, values[0], rtol=0, atol=0, equal_nan=True).all():
            varying.append((header, _cells(values.ravel())))
        elif not np.isnan(values).all():
            usual.append((header, _cells(values[0])))
    return usual, varying


def _cells(values: Floats) -> list[Any]:
    return ["never" if value == np.inf else None if value != value else value for value in values.tolist()]


def _limits(limits: Sequence[Limit], names: Sequence[str], scenarios: Sequence[str]) -> list[list[Any]]:
    rows: list[list[Any]] = [["limit", "capacity", "scenario", *OPTIONAL, "shared"]]
    varying: list[list[Any]] = []
    for name, limit in zip(names, limits, strict=True):
        terms = (
            limit.booking_limit,
            limit.overflow_price,
            limit.overflow_limit,
            "yes" if limit.shared else None,
        )
        rows.append([name, limit.capacity, None, *terms])
        own = zip(capacities(limit).tolist(), scenarios, strict=True)
        varying += ([name, most, scenario] for most, scenario in own if most != limit.capacity)
        if may_be_a_share(limit.booking_limit, limit.capacity):
            rows[0][3] = "booking limit (amount)"
    return _table(
        "limits", [(top, cells) for top, *cells in zip_longest(*rows, *varying) if set(cells) != {None}]
    )


def _layout(instance: Instance, items: Sequence[str], limits: Sequence[str]) -> Tables:
    names, costs, groups, capacities = layouts.bin_columns(instance)
    own = [
        (name, _cells(each)) for name, each in zip(limits, capacities.T, strict=True) if (each == each).any()
    ]
    tables = {"bins": _table("bins", [("bin", names), *own, ("cost", costs), ("group", groups)])}
    if instance.options:
        item, where, profits, loads = layouts.option_columns(instance)
        figures = zip(("profit", *limits), map(_cells, (profits, *loads.T)), strict=True)
        tables["options"] = _table(
            "options", [("item", np.array(items)[item]), ("bin", names[where]), *figures]
        )
    return tables


def _rules(rules: Sequence[Rule], items: Sequence[str]) -> list[list[Any]]:
    width = max(len(rule.items) for rule in rules)
    _check_fits("rules", len(rules), width + 2)
    header = ["rule", "count", *(f"item {number + 1}" for number in range(width))]
    return [header, *([rule.rule, rule.count, *(items[item] for item in rule.items)] for rule in rules)]


def _pairs(model: Formulation, items: Sequence[str], scenarios: Sequence[str]) -> list[list[Any]]:
    """Each pair with its values in the first scenario, and again for each scenario where they differ."""
    stated = [each.compact() for each in (model.Q, model.T, model.R)]
    keys = [each.pairs.astype(np.int64) @ [model.n, 1] for each in stated]
    union = np.unique(np.concatenate(keys))
    count = max(len(each.values) for each in stated)
    check_sparse_size(model.n, count, recourse=3 * count * len(union))
    values = np.zeros((3, count, len(union)))
    for own, own_keys, matrices in zip(values, keys, stated, strict=True):
        own[:, np.searchsorted(union, own_keys)] = 2 * matrices.values
    is_listed = (values != values[:, :1]).any(axis=0)
    is_listed[0] = True
    _check_fits("pairs", is_listed.sum(), 6)
    scenario, pair = np.nonzero(is_listed)
    ends = np.array(items, dtype=object)[np.array(np.divmod(union[pair], model.n))]
    headers = ["item", "with", "profit", *(() if model.pairs_count == AT_THE_END else AMOUNTS)]
    columns = list(zip(headers, [*ends, *values[:, scenario, pair]], strict=False))
    if scenario.any():
        columns.append(("scenario", np.array([None, *scenarios[1:]], dtype=object)[scenario]))
    return _table("pairs", columns)


def _scenarios(
    model: Formulation,
    varying: Columns,
    items: Sequence[str],
    scenarios: Sequence[str],
    limits: Sequence[str],
) -> list[list[Any]]:
    """Wide if only one limit's weights vary."""
    n, omega, p = model.n, model.omega, model.probabilities
    columns: Columns = [("scenario", np.array(scenarios, dtype=object))]
    if (p != 1 / omega).any():
        columns.append(("probability", p))
    if (
        len(limits) == 1
        and not varying
        and n + len(columns) <= MAX_COLUMNS
        and not any(map(keyword_of, items))
    ):
        return _table("scenarios", [*columns, *zip(items, model.limits[0].a.T, strict=True)])
    _check_fits("scenarios", omega * n, 3)
    key, *chances = ((header, np.repeat(cells, n)) for header, cells in columns)
    loads = zip(limits, (limit.a.ravel() for limit in model.limits), strict=True)
    return _table("scenarios", [key, ("item", list(items) * omega), *loads, *chances, *varying])


def _table(title: str, columns: Columns) -> list[list[Any]]:
    _check_fits(title, len(columns[0][1]), len(columns))
    lists = (
        [header, *(cells.tolist() if isinstance(cells, np.ndarray) else cells)] for header, cells in columns
    )
    return list(map(list, zip(*lists, strict=True)))


def _check_fits(title: str, rows: int, width: int) -> None:
    if rows >= MAX_ROWS or width > MAX_COLUMNS or (rows + 1) * width > MAX_CELLS:
        raise InputError(
            f"the instance does not fit in a workbook: the table {title!r} needs {rows + 1:,} rows and "
            f"{width:,} columns. A sheet has {MAX_ROWS:,} and {MAX_COLUMNS:,}, and {MAX_CELLS:,} cells. "
            "Write it as .npz."
        )
