"""An instance as tables that read back to the same hash."""

import io
import zipfile
from collections.abc import Callable
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.capacities import limit_names
from tssqkp.formats.tables import from_tables, totals
from tssqkp.formats.tables.cells import MAX_CELLS, keyword_of, name_of, without_brackets
from tssqkp.formats.tables.limits import OPTIONAL, may_be_a_share
from tssqkp.formats.tables.workbook import check_unpacked_size
from tssqkp.formats.tables.writing import MAX_COLUMNS, MAX_ROWS, workbook_bytes
from tssqkp.problem import fees, forms, limits
from tssqkp.problem.decisions import item_names, scenario_names
from tssqkp.problem.formulation import AT_THE_END, Formulation
from tssqkp.problem.instance import Instance, formulation_of

Columns = dict[str, Any]
"""The cells under each header. An empty one is None, and `never` is ∞."""


def dump(instance: Instance) -> bytes:
    tables = _readable_tables(instance)
    settings = list(tables.pop("settings").items())
    sheets: Any = {
        title: [list(table), *zip(*map(_with_words, table.values()), strict=True)]
        for title, table in tables.items()
    }
    headers = sheets["items"][0]
    for at, header in enumerate(headers):
        if header in instance.units and not without_brackets(header)[1]:
            headers[at] += f" ({instance.units[header]})"
    data = workbook_bytes(sheets | {"settings": settings}, headerless=["settings"])
    check_unpacked_size(zipfile.ZipFile(io.BytesIO(data)))
    return data


def columns_of(instance: Instance) -> dict[str, Columns]:
    """A data frame's column has one type, so the words that stand among numbers become numbers."""
    tables = _readable_tables(instance)
    for header, cells in tables.get("limits", {}).items():
        if header.startswith("booking") and float in map(type, cells):
            for row, limit in enumerate(instance.limits):
                cells[row] = limit.booking_limit and limits.bookable(limit)
    settings = {key: [value] for key, value in tables["settings"].items()}
    return tables | {"settings": settings or {"name": [None]}}


def _with_words(cells: list[Any]) -> list[Any]:
    return ["never" if cell == np.inf else cell for cell in cells]


def _readable_tables(instance: Instance) -> dict[str, Columns]:
    """Nameless items and scenarios are called by their index, and names are changed only where needed."""
    names = items, scenarios, kinds = item_names(instance), scenario_names(instance), limit_names(instance)
    if kinds == ["weight"] and not instance.extensions and not any(map(_is_awkward, items + scenarios)):
        return _tables(instance, *names)
    renamed = _numbered("item", items, _is_awkward), _numbered("scenario", scenarios, _is_awkward)
    for each in names, (*renamed, kinds), (*renamed, _numbered("limit", kinds, lambda _: True)):
        tables: Any = _tables(instance, *each)
        with suppress(InputError):
            if from_tables(**tables).hash == instance.hash:
                return tables
    raise InputError("the instance cannot be stated as tables that read back the same. Write .json or .npz.")


def _is_awkward(name: str) -> bool:
    """Whether the reader might not take this for a name, or for one of its own."""
    return name != name_of(name) or name[:1] in "#" or totals.may_sum_up(name) or bool(keyword_of(name))


def _numbered(kind: str, names: list[str], is_changed: Callable[[str], bool]) -> list[str]:
    # With nothing between them, so that `Total` is no word of its own.
    return [
        f"{kind}{index}{''.join(filter(str.isalnum, name))}" if is_changed(name) else name
        for index, name in enumerate(names)
    ]


def _tables(
    instance: Instance, items: list[str], scenarios: list[str], kinds: list[str]
) -> dict[str, Columns]:
    """`kinds` are the limits' names. The settings have one value each, and not a column."""
    model = formulation_of(instance)
    named = dict(zip(kinds, model.limits, strict=True))
    usual, varying = _changes(model)
    planned = {name: limit.w for name, limit in named.items()}
    tables = {
        "items": {"item": items, **planned, "profit": model.Q.diagonal[0], **usual},
        "pairs": _pairs(model, items, scenarios),
        "scenarios": _scenarios(model, items, scenarios, named, varying),
    }
    settings = {
        "capacity": instance.capacity,
        "name": instance.name or None,
        "pairs count": model.pairs_count,
    }
    if layout := model.layout:
        tables["items"]["group"] = layout.groups
        tables["bins"] = _filled(
            ["bin", *kinds, "cost", "group"],
            [
                [each.name, *map(each.capacity_of, model.limits), each.cost, each.group or ""]
                for each in layout.bins
            ],
        )
        if layout.options:
            tables["options"] = _filled(
                ["item", "bin", "profit", *kinds],
                [
                    [
                        items[each.item],
                        layout.bins[each.bin].name,
                        each.profit,
                        *map(each.load_of, model.limits),
                    ]
                    for each in layout.options
                ],
            )
    if model.extensions or kinds != ["weight"]:
        tables["limits"] = _limits(named, scenarios)
        del settings["capacity"]
    if model.rules:
        _check_fits("rules", len(model.rules), 2 + max(len(rule.items) for rule in model.rules))
        members = zip_longest(*([items[item] for item in rule.items] for rule in model.rules))
        tables["rules"] = {key: [getattr(rule, key) for rule in model.rules] for key in ("rule", "count")}
        tables["rules"] |= {f"item {number}": cells for number, cells in enumerate(members, 1)}
    for title, table in tables.items():
        _check_fits(title, max(map(len, table.values())), len(table))
        for header, cells in table.items():
            table[header] = [cell if cell == cell else None for cell in np.array(cells, object)]
    return tables | {"settings": {key: value for key, value in settings.items() if value is not None}}


def _filled(headers: list[str], rows: list[list[Any]]) -> Columns:
    """The columns that are not empty."""
    return {header: cells for header, *cells in zip_longest(headers, *rows) if set(cells) != {None}}


def _changes(model: Formulation) -> tuple[Columns, Columns]:
    """The columns of the items, and those of the scenarios."""
    add_fee, remove_fee, move_fee = (
        fees.filled(each, np.nan, model.n) for each in (model.add_fee, model.remove_fee, model.move_fee)
    )
    changes = {
        "move fee": move_fee,
        "add profit": np.where(np.isnan(add_fee), model.T.diagonal, np.nan),
        "add fee": add_fee,
        "remove cost": np.where(np.isnan(remove_fee), model.R.diagonal, np.nan),
        "remove fee": remove_fee,
    }
    usual, varying = {}, {} if model.profits is None else {"profit": model.profits.ravel()}
    for header, values in changes.items():
        if not np.allclose(values, values[0], rtol=0, atol=0, equal_nan=True):
            varying[header] = values.ravel()
        elif not np.isnan(values).all():
            usual[header] = values[0]
    return usual, varying


def _limits(named: dict[str, limits.Limit], scenarios: list[str]) -> Columns:
    headers, rows = ["limit", "capacity", "scenario", *OPTIONAL, "shared"], []
    for name, limit in named.items():
        terms = limit.booking_limit, limit.overflow_price, limit.overflow_limit
        rows.append([name, limit.capacity, None, *terms, "yes" if limit.shared else None])
        if may_be_a_share(limit.booking_limit, limit.capacity):
            headers[3] = "booking limit (amount)"
    for name, limit in named.items():
        own = zip(limits.capacities(limit).tolist(), scenarios, strict=True)
        rows += ([name, capacity, scenario] for capacity, scenario in own if capacity != limit.capacity)
    return _filled(headers, rows)


def _pairs(model: Formulation, items: list[str], scenarios: list[str]) -> Columns:
    """Each pair with its values in the first scenario, and again for each scenario where they differ."""
    pairs, values = forms.on_common_pairs(
        [each.compact() for each in (model.Q, model.T, model.R)], model.omega
    )
    is_listed = (values != values[:, :1]).any(axis=0)
    is_listed[0] = True
    _check_fits("pairs", is_listed.sum(), 6)
    scenario, pair = np.nonzero(is_listed)
    first, second = np.array(items, object)[pairs[pair].T]
    profits, added, removed = 2 * values[:, scenario, pair]
    columns = {"item": first, "with": second, "profit": profits}
    if model.pairs_count != AT_THE_END:
        columns |= {"add profit": added, "remove cost": removed}
    if scenario.any():
        columns["scenario"] = np.array([None, *scenarios[1:]])[scenario]
    return columns


def _scenarios(
    model: Formulation,
    items: list[str],
    scenarios: list[str],
    named: dict[str, limits.Limit],
    varying: Columns,
) -> Columns:
    """Wide if only one limit's weights vary."""
    chances = {"probability": model.probabilities} if (model.probabilities != 1 / model.omega).any() else {}
    if not (
        model.limits[1:] or varying or model.n + len(chances) >= MAX_COLUMNS or any(map(keyword_of, items))
    ):
        return {"scenario": scenarios, **chances} | dict(zip(items, model.limits[0].a.T, strict=True))
    _check_fits("scenarios", model.omega * model.n, 3)
    return {
        "scenario": np.array(scenarios, object).repeat(model.n),
        "item": items * model.omega,
        **{name: limit.a.ravel() for name, limit in named.items()},
        **{header: cells.repeat(model.n) for header, cells in chances.items()},
        **varying,
    }


def _check_fits(title: str, rows: int, width: int) -> None:
    if rows >= MAX_ROWS or width > MAX_COLUMNS or (rows + 1) * width > MAX_CELLS:
        raise InputError(
            f"the instance does not fit in a workbook: the table {title!r} needs {rows + 1:,} rows and "
            f"{width:,} columns. A sheet has {MAX_ROWS:,} and {MAX_COLUMNS:,}, and {MAX_CELLS:,} cells. "
            "Write it as .npz."
        )
