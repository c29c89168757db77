"""Each scenario's weights: a row for each scenario, a row for each weight, or a column for each scenario."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import InputError
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import Sheet, folded, keyword_of, listed, name_of, without_brackets
from tssqkp.formats.tables.changes import AMOUNTS, CHANGES, FEES, check_one_way, read_changes
from tssqkp.formats.tables.columns import IF_EMPTY, in_columns
from tssqkp.formats.tables.headers import find_header, is_notes
from tssqkp.formats.tables.items import Items, drop_totals_of_items, other_columns
from tssqkp.formats.tables.names import UNKNOWN, Names, first_repeat
from tssqkp.formats.tables.table import Book, Table
from tssqkp.formats.tables.values import hundredth
from tssqkp.problem import checks
from tssqkp.problem.instance import Floats


@dataclass
class Scenarios:
    names: Names
    loads: Floats
    """(limits, omega, n)"""
    probabilities: Floats | None = None
    own: dict[str, Floats] = field(default_factory=dict)
    """Profits and late changes by header, for each scenario and item. NaN where the item's own holds."""


def open_scenarios(book: Book, sheet: Sheet) -> Table:
    is_by_item = find_header(sheet, "scenario") is None and find_header(sheet, "item") is not None
    return Table(book, sheet, "item" if is_by_item else "scenario")


def read_scenarios(table: Table, items: Items) -> Scenarios:
    table.advice_if_empty = IF_EMPTY
    if len(items.figures) > 1:
        if not {"scenario", "item"} <= set(table.keywords):
            headers = listed(["scenario", "item", *items.figures.names])
            cause = f"with several limits, the table has a row for each scenario and item, under {headers}"
            raise table.sheet.error(cause, table.top)
        return _long(table, items)
    if "scenario" not in table.keywords:
        return _by_item(table, items)
    is_wide = (
        "item" not in table.keywords or items.names.find(table.headers[table.keywords.index("item")]) >= 0
    )
    return _wide(table, items) if is_wide and not _has_long_header(table, items) else _long(table, items)


def _has_long_header(table: Table, items: Items) -> bool:
    """Items may be called `item` and `weight`. Then the column `item` holds weights, and not names."""
    if "item" not in table.keywords or not items.figures.find(table) or len(table.rows) == 0:
        return False
    return items.names.find(name_of(table.cells[table.rows[0], table.keywords.index("item")])) != UNKNOWN


def _by_item(table: Table, items: Items) -> Scenarios:
    columns = table.columns("item")
    if items.figures.find(table):
        raise table.sheet.error("the header has no column 'scenario'", table.top)
    drop_totals_of_items(table, items.names, [columns["item"]], [columns["item"]])
    Names.down("item", table, columns["item"])
    order = items.names.look_up(table, columns["item"])
    if repeat := first_repeat(order):
        raise table.error("the item is repeated", table.rows[repeat[0]], columns["item"])
    _require_items(table, items, order, "row")
    found = in_columns(table, other_columns(table, columns), items, order)
    if found is None:
        raise table.sheet.error("the header has no column 'scenario', and no column holds weights", table.top)
    return Scenarios(found[0], found[1][:, np.argsort(order)][None])


def _wide(table: Table, items: Items) -> Scenarios:
    key = table.keywords.index("scenario")
    of_item: dict[int, int] = {}
    unread: list[int] = []
    probability: list[int] = []
    for column, header in enumerate(table.headers):
        if column == key:
            continue
        item = items.names.find(header)
        if item == UNKNOWN:
            item = items.names.find(without_brackets(header)[0])
        else:
            table.unitless.add(column)  # the brackets in `Cement (t)` are part of the item's name
        if item == UNKNOWN:
            (probability if keyword_of(header) == "probability" else unread).append(column)
        elif of_item.setdefault(item, column) != column:
            first = table.sheet.place(table.top, of_item[item])
            cause = f"the item {items.names.names[item]!r} is repeated: it is also in {first}"
            raise table.error(cause, table.top, column)
    if probability[1:]:
        table.column("probability")
    for column in unread:
        header = table.headers[column]
        table.check_spelling(column, ["probability"])
        is_aside = is_notes(header) or totals.may_sum_up(header) or re.fullmatch(r"(Unnamed: \d+)?", header)
        if not is_aside and table.first_number(column) is not None:
            raise table.error(items.names.unknown(header), table.top, column)
    _require_items(table, items, np.array(list(of_item), dtype=np.intp), "column")
    columns = [of_item[item] for item in range(len(items.names))]
    totals.drop_total_rows(table, key, columns + probability)
    names = Names.down("scenario", table, key)
    weights = table.numbers(columns, "weight")
    totals.check_last_row(table, key, weights)
    for column in unread:
        if not table.headers[column] and totals.is_sum(
            table.guesses(table.rows, [column], ".")[:, 0], weights.T
        ):
            table.headers[column] = "(a total with no header)"
    table.leave_out(unread, ())
    if not probability:
        return Scenarios(names, weights[None])
    return Scenarios(
        names, weights[None], _checked(table, probability[0], table.numbers(probability, "probability")[:, 0])
    )


def _long(table: Table, items: Items) -> Scenarios:
    columns = table.columns("scenario", "item", "probability", "profit", *CHANGES)
    load_columns = items.figures.require(table)
    key = columns["scenario"]
    drop_totals_of_items(table, items.names, [columns["item"]], [key, columns["item"]])
    if len(table.rows) == 0:
        raise table.sheet.error("there are no scenarios under the header", table.top)
    others = [column for column in other_columns(table, columns) if column not in load_columns]
    table.leave_out(others, ("probability", "profit", *CHANGES))
    item = items.names.look_up(table, columns["item"])
    names, scenario = _distinct(table, key, len(items.names))
    shape = len(names), len(items.names)
    if repeat := first_repeat(scenario * shape[1] + item):
        again, first = repeat
        raise table.error(
            f"the item {items.names.names[item[again]]!r} is repeated in the scenario "
            f"{names.names[scenario[again]]!r}: it is also in {table.sheet.place(table.rows[first])}",
            table.rows[again],
            columns["item"],
        )
    if len(item) < shape[0] * shape[1]:
        short = int(np.argmax(np.bincount(scenario) < shape[1]))
        missing = [
            items.names.names[index] for index in np.setdiff1d(range(shape[1]), item[scenario == short])
        ]
        cause = f"the scenario {names.names[short]!r} has no row for {listed(missing)}"
        raise table.error(cause, table.rows[np.argmax(scenario == short)], key)

    def spread(values: Floats) -> Floats:
        matrix = np.empty(shape)
        matrix[scenario, item] = values
        return matrix

    loads = np.array([spread(values) for values in items.figures.read_all(table, load_columns)])
    weights = loads[0]
    for index, name in enumerate(names.names):
        if totals.says_total(name) and totals.sums_up(name, [weights[index]], np.delete(weights, index, 0)):
            cause = f"{name!r} is the sum of the other scenarios. Delete its rows."
            raise table.error(cause, table.rows[np.argmax(scenario == index)], key)
    own = {header: spread(values) for header, values in _own_values(table, items, item).items()}
    probabilities = None
    if "probability" in columns:
        probabilities = _one_each(table, columns["probability"], names, scenario)
    return Scenarios(names, loads, probabilities, own)


def _own_values(table: Table, items: Items, item: NDArray[np.intp]) -> dict[str, Floats]:
    """What the rows give in place of their items' own values, by header."""
    own = read_changes(table, tuple(table.columns(*CHANGES)))
    for header, other in zip(CHANGES, (*FEES, *AMOUNTS), strict=True):
        if header in own:
            check_one_way(table, header, own[header], items.changes[other][item])
    if (column := table.column("profit")) is not None:
        own["profit"] = table.numbers([column], "profit", optional=True, signed=True)[:, 0]
    return own


def _distinct(table: Table, key: int, n: int) -> tuple[Names, NDArray[np.intp]]:
    """The scenarios in the order in which they first appear, and that of each row."""
    labels = table.names(key)
    if len(spellings := dict.fromkeys(labels)) * n > len(labels):  # some scenario is spelt in two ways
        first = {folded(name): name for name in reversed(spellings)}
        labels = list(map({name: first[folded(name)] for name in spellings}.__getitem__, labels))
    first_rows = dict(zip(reversed(labels), table.rows[::-1].tolist(), strict=True))
    distinct = sorted(first_rows, key=first_rows.__getitem__)
    names = Names("scenario", distinct, table, [(first_rows[name], key) for name in distinct])
    return names, names.find_all(labels)


def _one_each(table: Table, column: int, names: Names, scenario: NDArray[np.intp]) -> Floats:
    """A scenario's probability stands in one of its rows, or is the same in several."""
    values = table.numbers([column], "probability", optional=True)[:, 0]
    given = np.flatnonzero(~np.isnan(values))
    probabilities = np.full(len(names), np.nan)
    having, firsts = np.unique(scenario[given], return_index=True)
    probabilities[having] = values[given[firsts]]
    wrong = np.isnan(probabilities[scenario])
    wrong[given] = values[given] != probabilities[scenario[given]]
    if wrong.any():
        index = wrong.argmax()
        earlier = probabilities[scenario[index]]
        fault = "has no probability" if np.isnan(earlier) else f"already has the probability {earlier:g}"
        raise table.error(f"the scenario {names.names[scenario[index]]!r} {fault}", table.rows[index], column)
    return _checked(table, column, probabilities)


def _checked(table: Table, column: int, probabilities: Floats) -> Floats:
    if table.unit(column) == "%" and probabilities.sum() > 2:
        probabilities = np.array([hundredth(value) for value in probabilities])
    try:
        return checks.probabilities(probabilities, len(probabilities))
    except InputError as error:
        raise table.error(str(error), table.top, column) from None


def _require_items(table: Table, items: Items, found: NDArray[np.intp], line: str) -> None:
    if missing := [items.names.names[index] for index in np.setdiff1d(range(len(items.names)), found)]:
        raise table.sheet.error(f"there is no {line} of weights for {listed(missing)}", table.top)
