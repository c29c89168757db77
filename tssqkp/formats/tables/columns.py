"""Which further columns of a table of items are scenarios, and which are notes or totals.

A column is left out if it holds no numbers, or if its header names a note, another quantity or a total. It is
a scenario if its header names one, or if its numbers resemble the weights. Any other is refused.
"""

import re
from collections import Counter
from itertools import compress

import numpy as np

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import listed
from tssqkp.formats.tables.figures import without_unit
from tssqkp.formats.tables.headers import is_notes, names_another_quantity, names_scenario
from tssqkp.formats.tables.items import CHANGES, Items
from tssqkp.formats.tables.names import Names
from tssqkp.formats.tables.table import Table
from tssqkp.problem.arrays import Floats
from tssqkp.problem.sizes import MAX_SCENARIOS

IF_EMPTY = "Write 0 for a no-show. If items have unequal numbers of past figures, give a 'history' by kind."
_BELONGS_IN = {"probability": "scenarios", "scenario": "scenarios", "with": "pairs"}
# More headers than this that differ only in a number are a series of scenarios, whatever their words.
_FEW = 12
# A figure resembles the planned weight if it is within this factor of it.
_NEAR = 2


def in_columns(table: Table, items: Items, weights: Floats) -> tuple[Floats, Names] | None:
    """The scenarios in the table's other columns. `weights` are the planned ones of its rows."""
    kind, is_of_items = items.figures.names[0], table.columns("profit")
    stems = {column: re.sub(r"\d+", "0", table.headers[column]) for column in table.others}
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
    table.advice_if_empty = IF_EMPTY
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
        table.sheet.notice(f"the numbers under {listed(far)} are far from the items' weights.")
    count = (
        f"{len(chosen)} columns were read as scenarios" if chosen[1:] else "1 column was read as a scenario"
    )
    table.sheet.notice(f"{count}: {listed(labels, most=24)}.")
    return values[None], Names("scenario", labels)


def _is_another_quantity(table: Table, column: int, kind: str) -> bool:
    header, (unit, _) = table.headers[column], table.book.units.get(kind, ("", ""))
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
        table.sheet.notice(
            f"{header!r} does not sum up the other columns, so it is a scenario.", table.top, column
        )
    return bool(header)


def _check_sums(table: Table, columns: list[int], values: Floats) -> None:
    """A total at either end, or after a quarter or a year. High = Low + Base may be chance."""
    loads = values.sum(axis=1)
    before = np.append(0, loads.cumsum())
    for index in np.flatnonzero(loads > 1.5 * np.median(loads)).tolist():
        spans = [(max(index - count, 0), index) for count in (3, 4, 6, 12, index)]
        for start, stop in [*spans, (index + 1, len(loads))]:
            may_be = (
                stop - start > 2 and abs(before[stop] - before[start] - loads[index]) < loads[index] / 100
            )
            if may_be and totals.is_sum(values[index], values[start:stop]):
                cause = "this column is the sum of other scenarios. Call it Total, or delete it."
                raise table.header_error(cause, columns[index])


def _resemble(values: Floats, items: Items) -> bool:
    """Whether most figures but 0 are near the planned weights, and they are no multiple of the profits."""
    is_used = values > 0
    of_weight, of_profit = items.loads[0, is_used] / values[is_used], items.profits[is_used] / values[is_used]
    if len(of_weight) > 3 and of_profit.std() < abs(of_profit.mean()) / 50 and of_weight.std() > 0.02:
        return False
    return bool(2 * ((of_weight <= _NEAR) & (of_weight >= 1 / _NEAR)).sum() >= len(of_weight))
