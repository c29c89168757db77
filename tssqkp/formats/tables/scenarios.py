"""Each scenario's weights: a row for each scenario, a row for each weight, or a column for each scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from tssqkp.formats.opening import naming
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import (
    folded,
    listed,
    without_brackets,
)
from tssqkp.formats.tables.columns import IF_EMPTY, in_columns
from tssqkp.formats.tables.headers import is_notes
from tssqkp.formats.tables.items import CHANGES, Items, check_one_way, read_changes
from tssqkp.formats.tables.names import UNKNOWN, Names, distinct, names_down
from tssqkp.formats.tables.numerals import hundredth
from tssqkp.formats.tables.table import Table
from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats, Indices

_UNNAMED = Names("scenario", ())


@dataclass
class Scenarios:
    loads: Floats
    """(limits, omega, n)"""
    names: Names = _UNNAMED
    probabilities: Floats | None = None
    own: dict[str, Floats] = field(default_factory=dict)
    """Profits and late changes by header, for each scenario and item. NaN where the item's own holds."""


def read_scenarios(tables: Mapping[str, Table], items: Items) -> Scenarios:
    """From their own table or from further columns of the items. With neither, all goes as planned."""
    table, has_several_limits = tables.get("scenarios"), len(items.loads) > 1
    if table or has_several_limits:
        tables["items"].leave_out(CHANGES)
    elif found := in_columns(tables["items"], items, items.loads[0]):
        return Scenarios(*found)
    if table is None:
        return Scenarios(items.loads[:, None])
    table.advice_if_empty = IF_EMPTY
    if {"scenario", "item"} <= set(table.keywords):
        return _long(table, items)
    if has_several_limits:
        headers = listed(["scenario", "item", *items.figures.names])
        raise table.header_error(
            f"with several limits, the table has a row for each scenario and item, under {headers}"
        )
    return _wide(table, items) if "scenario" in table.keywords else _by_item(table, items)


def _by_item(table: Table, items: Items) -> Scenarios:
    key = table.key("item")
    totals.drop_totals_of_items(table, items.names, key)
    if items.figures.find(table):
        raise table.lacks("'scenario'")
    order = items.names.look_up_once(table, key)
    _require_items(table, items, order, "there is no row of weights")
    found = in_columns(table, items, items.loads[0, order])
    if found is None:
        raise table.lacks("'scenario', and no column holds weights")
    return Scenarios(found[0][..., np.argsort(order)], found[1])


def _wide(table: Table, items: Items) -> Scenarios:
    key = table.keywords.index("scenario")
    table.known.add(key)
    named = {}
    for column in table.others:
        header = table.headers[column]
        item = items.names.find(header)
        if item == UNKNOWN:
            item = items.names.find(without_brackets(header)[0])
        else:
            table.unitless.add(column)  # the brackets in `Cement (t)` are part of the item's name
        if item != UNKNOWN:
            named[column] = items.names.names[item]
    of_item = table.claim(named)
    chances = table.claim(
        {at: "probability" for at in table.others if table.keywords[at] == "probability"}
    ).values()
    for column in table.others:
        header = table.headers[column]
        table.check_spelling(column, ["probability"])
        if header and not (is_notes(header) or totals.may_sum_up(header) or not table.has_numbers(column)):
            raise table.header_error(items.names.unknown(header), column)
    _require_items(table, items, map(items.names.find, of_item), "there is no column of weights")
    columns = [of_item[name] for name in items.names.names]
    totals.drop_total_rows(table, key, [*columns, *chances])
    names = names_down("scenario", table, key)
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
    key, item_key, *_ = table.columns("scenario", "item", "probability", "profit", *CHANGES).values()
    items.figures.require(table)
    totals.drop_totals_of_items(table, items.names, item_key, beside=[key])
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
    if "profit" in table.keywords:
        own["profit"] = table.optional("profit", "profit", signed=True)
    scenarios = Scenarios(loads, names, own={header: spread(values) for header, values in own.items()})
    for column in table.columns("probability").values():
        values = table.optional("probability", "probability")
        chances = table.one_each("probability", values, scenario, "the scenario has another probability")
        table.refuse(np.isnan(chances[scenario]), "the scenario has no probability", column)
        scenarios.probabilities = _checked(table, column, chances)
    return scenarios


def _distinct(table: Table, key: int, n: int) -> tuple[Names, Indices]:
    """The scenarios in the order in which they first appear, and that of each row."""
    spellings, positions = distinct("scenario", table, key)
    if len(spellings) * n <= len(positions):
        return Names("scenario", spellings), positions
    first = {folded(name): name for name in reversed(spellings)}  # some scenario is spelt in two ways
    names = Names("scenario", dict.fromkeys(first[folded(name)] for name in spellings))
    return names, names.look_up(table, key)


def _checked(table: Table, column: int, probabilities: Floats) -> Floats:
    if table.unit(column) == "%" and probabilities.sum() > 2:
        probabilities = np.vectorize(hundredth)(probabilities)
    with naming(table.sheet.place(table.top, column)):
        return checks.probabilities(probabilities, len(probabilities))


def _require_items(table: Table, items: Items, found: Iterable[int], lack: str) -> None:
    if missing := np.delete(np.array(items.names.names, object), list(found)).tolist():
        raise table.sheet.error(f"{lack} for {listed(missing)}")
