"""Each scenario's weights: a row for each scenario, a row for each weight, or a column for each scenario."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.formats.opening import naming
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import (
    Indices,
    folded,
    keyword_of,
    listed,
    without_brackets,
)
from tssqkp.formats.tables.changes import CHANGES, check_one_way, read_changes
from tssqkp.formats.tables.columns import IF_EMPTY, in_columns
from tssqkp.formats.tables.headers import is_notes
from tssqkp.formats.tables.items import Items
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table
from tssqkp.formats.tables.values import hundredth
from tssqkp.problem import checks
from tssqkp.problem.instance import Floats

_UNNAMED = Names("scenario", ())


@dataclass
class Scenarios:
    loads: Floats
    """(limits, omega, n)"""
    names: Names = _UNNAMED
    probabilities: Floats | None = None
    own: dict[str, Floats] = field(default_factory=dict)
    """Profits and late changes by header, for each scenario and item. NaN where the item's own holds."""


def read_scenarios(table: Table, items: Items) -> Scenarios:
    table.advice_if_empty = IF_EMPTY
    has_keys = {"scenario", "item"} <= set(table.keywords)
    if len(items.figures) > 1 and not has_keys:
        headers = listed(["scenario", "item", *items.figures.names])
        cause = f"with several limits, the table has a row for each scenario and item, under {headers}"
        raise table.sheet.error(cause, table.top)
    if "scenario" not in table.keywords:
        return _by_item(table, items)
    return _long(table, items) if has_keys else _wide(table, items)


def _by_item(table: Table, items: Items) -> Scenarios:
    key = table.key("item")
    totals.drop_totals_of_items(table, items.names, [key], [key])
    if items.figures.find(table):
        raise table.lacks("'scenario'")
    order = items.names.look_up_once(table, key)
    _require_items(table, items, order, "there is no row of weights")
    found = in_columns(table, items, items.loads[0, order])
    if found is None:
        raise table.lacks("'scenario', and no column holds weights")
    return Scenarios(found[0][..., np.argsort(order)], found[1])


def _wide(table: Table, items: Items) -> Scenarios:
    key = table.only([table.keywords.index("scenario")], "scenario")
    of_item: dict[int, int] = {}
    for column in table.others:
        header = table.headers[column]
        item = items.names.find(header)
        if item == UNKNOWN:
            item = items.names.find(without_brackets(header)[0])
        else:
            table.unitless.add(column)  # the brackets in `Cement (t)` are part of the item's name
        if item != UNKNOWN and of_item.setdefault(item, column) != column:
            first = table.sheet.place(table.top, of_item[item])
            cause = f"the item {items.names.names[item]!r} is repeated: it is also in {first}"
            raise table.header_error(cause, column)
    table.known.update(of_item.values())
    chances = [column for column in table.others if keyword_of(table.headers[column]) == "probability"]
    chances = chances and [table.only(chances, "probability")]
    for column in table.others:
        header = table.headers[column]
        table.check_spelling(column, ["probability"])
        if header and not (is_notes(header) or totals.may_sum_up(header) or not table.has_numbers(column)):
            raise table.header_error(items.names.unknown(header), column)
    _require_items(table, items, list(of_item), "there is no column of weights")
    columns = [of_item[item] for item in range(len(items.names))]
    totals.drop_total_rows(table, key, columns + chances)
    names = Names.down("scenario", table, key)
    weights = table.numbers(columns, items.figures.names[0])
    totals.check_last_row(table, key, weights)
    for column in table.others:
        if not table.headers[column] and totals.is_sum(table.guesses([column])[:, 0], weights.T):
            table.headers[column] = "(a total with no header)"
    table.leave_out(())
    scenarios = Scenarios(weights[None], names)
    for column in chances:
        scenarios.probabilities = _checked(table, column, table.column_of(column, "probability"))
    return scenarios


def _long(table: Table, items: Items) -> Scenarios:
    columns = table.columns("scenario", "item", "probability", "profit", *CHANGES)
    key, item_key = columns["scenario"], columns["item"]
    items.figures.require(table)
    totals.drop_totals_of_items(table, items.names, [item_key], [key, item_key])
    table.leave_out(("probability", "profit", *CHANGES))
    item, n = items.names.look_up(table, item_key), len(items.names)
    names, scenario = _distinct(table, key, n)
    place = scenario * n + item
    table.check_distinct(place, item_key, "in this scenario, the item {}")
    for short in np.flatnonzero(np.bincount(scenario) < n):
        _require_items(
            table, items, item[scenario == short], f"the scenario {names.names[short]!r} has no row"
        )

    def spread(values: Floats) -> Floats:
        full = np.empty_like(values)
        full[..., place] = values
        return full.reshape(*values.shape[:-1], -1, n)

    loads = spread(items.figures.read(table))
    for index, name in enumerate(names.names):
        if totals.says_total(name) and totals.sums_up(name, [loads[0, index]], np.delete(loads[0], index, 0)):
            table.refuse(scenario == index, "{} is the sum of the other scenarios. Delete its rows.", key)
    own = read_changes(table, tuple(table.columns(*CHANGES)))
    check_one_way(table, own, {header: values[item] for header, values in items.changes.items()})
    if "profit" in columns:
        own["profit"] = table.optional("profit", "profit", signed=True)
    scenarios = Scenarios(loads, names, own={header: spread(values) for header, values in own.items()})
    if "probability" in columns:
        scenarios.probabilities = _one_each(table, columns["probability"], scenario)
    return scenarios


def _distinct(table: Table, key: int, n: int) -> tuple[Names, Indices]:
    """The scenarios in the order in which they first appear, and that of each row."""
    labels = table.names(key)
    if len(spellings := dict.fromkeys(labels)) * n > len(labels):  # some scenario is spelt in two ways
        first = {folded(name): name for name in reversed(spellings)}
        labels = list(map({name: first[folded(name)] for name in spellings}.__getitem__, labels))
    first_rows = dict(zip(reversed(labels), table.rows[::-1].tolist(), strict=True))
    distinct = sorted(first_rows, key=first_rows.__getitem__)
    names = Names.in_cells("scenario", distinct, table, [(first_rows[name], key) for name in distinct])
    return names, names.find_all(labels)


def _one_each(table: Table, column: int, scenario: Indices) -> Floats:
    """A scenario's probability stands in one of its rows, or is the same in several."""
    values = table.optional("probability", "probability")
    is_given = ~np.isnan(values)
    probabilities = np.full(scenario.max() + 1, np.nan)
    probabilities[scenario[is_given][::-1]] = values[is_given][::-1]
    table.refuse(np.isnan(probabilities[scenario]), "the scenario has no probability", column)
    table.refuse(
        is_given & (values != probabilities[scenario]), "the scenario has another probability", column
    )
    return _checked(table, column, probabilities)


def _checked(table: Table, column: int, probabilities: Floats) -> Floats:
    if table.unit(column) == "%" and probabilities.sum() > 2:
        probabilities = np.array([hundredth(value) for value in probabilities])
    with naming(table.sheet.place(table.top, column)):
        return checks.probabilities(probabilities, len(probabilities))


def _require_items(table: Table, items: Items, found: ArrayLike, lack: str) -> None:
    if missing := [items.names.names[index] for index in np.setdiff1d(range(len(items.names)), found)]:
        raise table.sheet.error(f"{lack} for {listed(missing)}")
