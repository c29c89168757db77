"""Each scenario's weights: a row for each scenario, a row for each weight, or a column for each scenario."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from tssqkp.formats.opening import naming
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import (
    folded,
    listed,
    without_brackets,
)
from tssqkp.formats.tables.headers import is_notes, names_another_quantity, names_scenario
from tssqkp.formats.tables.items import CHANGES, Items, check_one_way, read_changes, without_unit
from tssqkp.formats.tables.names import UNKNOWN, Names, distinct, names_down
from tssqkp.formats.tables.numerals import hundredth
from tssqkp.formats.tables.table import Table
from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats, Indices
from tssqkp.problem.sizes import MAX_SCENARIOS

_IF_EMPTY = "Write 0 for a no-show. If items have unequal numbers of past figures, give a 'history' by kind."
_BELONGS_IN = {"probability": "scenarios", "scenario": "scenarios", "with": "pairs"}
# More headers than this that differ only in a number are a series of scenarios, whatever their words.
_FEW = 12
# A figure resembles the planned weight if it is within this factor of it.
_NEAR = 2


class Scenarios(NamedTuple):
    loads: Floats
    """(limits, omega, n)"""
    names: Names = Names("scenario", ())
    probabilities: Floats | None = None
    own: Mapping[str, Floats] = {}
    """Profits and late changes by header, for each scenario and item. NaN where the item's own holds."""


def read_scenarios(tables: Mapping[str, Table], items: Items) -> Scenarios:
    """From their own table or from further columns of the items. With neither, all goes as planned."""
    table, has_several_limits = tables.get("scenarios"), len(items.figures) > 1
    if table or has_several_limits:
        tables["items"].leave_out(CHANGES)
    elif found := _in_columns(tables["items"], items, items.loads[0]):
        return found
    if table is None:
        return Scenarios(items.loads[:, None])
    table.advice_if_empty = _IF_EMPTY
    if {"scenario", "item"} <= set(table.keywords):
        return _long(table, items)
    if has_several_limits:
        headers = listed(["scenario", "item", *items.figures])
        raise table.header_error(
            f"with several limits, the table has a row for each scenario and item, under {headers}"
        )
    return _wide(table, items) if "scenario" in table.keywords else _by_item(table, items)


def _in_columns(table: Table, items: Items, weights: Floats) -> Scenarios | None:
    """The scenarios in the table's other columns. `weights` are the planned ones of its rows.

    A column is left out if it holds no numbers, or if its header names a note, another quantity or a total.
    It is a scenario if its header names one, or if its numbers resemble the weights. Any other is refused.
    """
    kind, is_of_items = items.figures[0], table.columns("profit")
    stems = {column: re.sub(r"\d+", "0", header) for column, header in table.others.items()}
    uses = Counter(stem for stem in stems.values() if "0" in stem)
    chosen: list[int] = []
    summaries: list[int] = []
    for column, stem in stems.items():
        header, is_numbered = table.headers[column], uses[stem] > _FEW
        table.check_spelling(column, () if is_numbered else CHANGES)
        if place := _BELONGS_IN.get(table.keywords[column] or ""):
            raise table.header_error(f"a column {header!r} belongs in a table of {place}", column)
        if is_notes(header) or totals.names_total(header) or not table.has_numbers(column):
            continue
        if is_of_items and not is_numbered and _is_another_quantity(table, column, kind):
            continue
        is_summary = not header or (totals.may_sum_up(header) and not is_numbered)
        (summaries if is_summary else chosen).append(column)
        if len(chosen) > MAX_SCENARIOS:
            raise table.header_error(f"there may be at most {MAX_SCENARIOS:,} scenarios", column)
    table.advice_if_empty = _IF_EMPTY
    values = table.numbers(chosen, kind).T
    if kept := [column for column in summaries if _is_scenario(table, column, chosen, values)]:
        chosen = sorted(chosen + kept)
        values = table.numbers(chosen, kind).T
    labels = list(table.claim({column: without_unit(table.headers[column]) for column in chosen}))
    table.leave_out(())
    if not chosen:
        return None
    _check_sums(table, chosen, values)
    for column, own in zip(chosen, values, strict=True):
        header = table.headers[column]
        if is_of_items and uses[stems[column]] < 2 and not (names_scenario(header) or _resemble(own, items)):
            raise table.header_error(
                f"the numbers under {header!r} are unlike the items' weights. "
                f"If they are a scenario's weights, call the column {'scenario ' + header!r}. "
                f"If not, call it {f'notes ({header})'!r}.",
                column,
            )
    if far := list(compress(labels, values.sum(axis=1) > _NEAR * weights.sum())):
        table.notice(f"the numbers under {listed(far)} are far from the items' weights.")
    count = (
        f"{len(chosen)} columns were read as scenarios" if chosen[1:] else "1 column was read as a scenario"
    )
    table.notice(f"{count}: {listed(labels, most=24)}.")
    return Scenarios(values[None], Names("scenario", labels))


def _is_another_quantity(table: Table, column: int, kind: str) -> bool:
    header, unit = table.headers[column], table.book.units.get(kind, "")
    # 08:30 may be a duration only under a scenario's name, or beside weights that are in hours.
    is_clock = unit != "h" and ":" in str(table.cells[table.rows[0], column])
    return not names_scenario(header) and (is_clock or names_another_quantity(header, unit))


def _is_scenario(table: Table, column: int, chosen: list[int], values: Floats) -> bool:
    """Of a column that may sum up the others. Between Low and High, Average is a scenario."""
    header = table.headers[column]
    if chosen and chosen[0] < column < chosen[-1]:
        return bool(header)
    if totals.sums_up(header, [table.guesses([column], mark)[:, 0] for mark in ".,"], values):
        table.headers[column] = header or "(a total with no header)"
        return False
    if header and chosen:
        table.notice(f"{header!r} does not sum up the other columns, so it is a scenario.", table.top, column)
    return bool(header)


def _check_sums(table: Table, columns: list[int], values: Floats) -> None:
    """A total at either end, or after a quarter or a year. High = Low + Base may be chance."""
    loads = values.sum(axis=1)
    before = np.append(0, loads.cumsum())
    for index in np.flatnonzero(loads > 1.5 * np.median(loads)).tolist():
        spans = [(max(index - count, 0), index) for count in (3, 4, 6, 12, index)]
        for start, stop in *spans, (index + 1, len(loads)):
            may_be = (
                stop - start > 2 and abs(before[stop] - before[start] - loads[index]) < loads[index] / 100
            )
            if may_be and totals.is_sum(values[index], values[start:stop]):
                cause = "this column is the sum of other scenarios. Call it Total, or delete it."
                raise table.header_error(cause, columns[index])


def _resemble(values: Floats, items: Items) -> bool:
    """Whether most figures but 0 are near the planned weights, and they are no multiple of the profits."""
    is_used = values > 0
    of_weight, of_profit = (items.loads[0, is_used], items.profits[is_used]) / values[is_used]
    if len(of_weight) > 3 and of_profit.std() < abs(of_profit.mean()) / 50 and of_weight.std() > 0.02:
        return False
    return bool(2 * ((of_weight <= _NEAR) & (of_weight >= 1 / _NEAR)).sum() >= len(of_weight))


def _by_item(table: Table, items: Items) -> Scenarios:
    key = table.column("item")
    totals.drop_totals_of_items(table, items.names, key)
    if items.figures.find(table):
        raise table.lacks("'scenario'")
    order = items.names.look_up_once(table, key)
    _require_items(table, items, order, "there is no row of weights")
    found = _in_columns(table, items, items.loads[0, order])
    if found is None:
        raise table.lacks("'scenario', and no column holds weights")
    return Scenarios(found.loads[..., np.argsort(order)], found.names)


def _wide(table: Table, items: Items) -> Scenarios:
    key = table.keywords.index("scenario")
    table.known.add(key)
    named = {}
    for column, header in table.others.items():
        item = items.names.find(header)
        if item == UNKNOWN:
            item = items.names.find(without_brackets(header)[0])
        else:
            table.unitless.add(column)  # the brackets in `Cement (t)` are part of the item's name
        if item != UNKNOWN:
            named[column] = items.names[item]
    of_item = table.claim(named)
    chances = table.claim(
        {at: "probability" for at in table.others if table.keywords[at] == "probability"}
    ).values()
    for column, header in table.others.items():
        table.check_spelling(column, ["probability"])
        if header and not (is_notes(header) or totals.may_sum_up(header) or not table.has_numbers(column)):
            raise table.header_error(items.names.unknown(header), column)
    _require_items(table, items, map(items.names.find, of_item), "there is no column of weights")
    columns = [of_item[name] for name in items.names]
    totals.drop_total_rows(table, key, [*columns, *chances])
    names = names_down("scenario", table, key)
    weights = table.numbers(columns, items.figures[0])
    totals.check_last_row(table, key, weights)
    for column, header in table.others.items():
        if not header and totals.is_sum(table.guesses([column])[:, 0], weights.T):
            table.headers[column] = "(a total with no header)"
    table.leave_out(())
    probabilities = None
    for column in chances:
        probabilities = _checked(table, column, table.column_of(column, "probability"))
    return Scenarios(weights[None], names, probabilities)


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
        _require_items(table, items, item[scenario == short], f"the scenario {names[short]!r} has no row")

    rows = np.argsort(place, kind="stable").reshape(-1, n)  # the row of each scenario and item
    loads = items.figures.read(table)[:, rows]
    for index, name in enumerate(names):
        if totals.says_total(name) and totals.sums_up(name, [loads[0, index]], np.delete(loads[0], index, 0)):
            table.refuse(scenario == index, "{} is the sum of the other scenarios. Delete its rows.", key)
    own = read_changes(table, tuple(table.columns(*CHANGES)))
    check_one_way(table, own, {header: values[item] for header, values in items.changes.items()})
    if "profit" in table.keywords:
        own["profit"] = table.optional("profit", "profit", signed=True)
    probabilities = None
    for column in table.columns("probability").values():
        values = table.optional("probability", "probability")
        chances = table.one_each("probability", values, scenario, "the scenario has another probability")
        table.refuse(np.isnan(chances[scenario]), "the scenario has no probability", column)
        probabilities = _checked(table, column, chances)
    return Scenarios(loads, names, probabilities, {header: values[rows] for header, values in own.items()})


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
    if missing := np.delete(np.array(items.names, object), list(found)).tolist():
        raise table.sheet.error(f"{lack} for {listed(missing)}")
