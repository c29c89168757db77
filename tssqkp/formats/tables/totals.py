"""Rows and columns that sum up the others, and must not become items or scenarios."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from tssqkp.formats.tables.cells import bare, folded, is_blank, name_of
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table
from tssqkp.problem.arrays import Floats

_TOTAL = (
    r"(grand |sub ?-?)?totals?|sum|summe|gesamt(summe)?|insgesamt|ergebnis|zwischensumme|totale|totaal|totalt"
    r"|somme|suma|summa|soma|razem|celkem|итого|всего|合计|合計|集計|σ|∑"
)
_STATISTICS: dict[str, Callable[..., Floats]] = {
    r"average|avg|mean|mittel(wert)?|durchschnitt|moyenne|media|promedio|ø": np.mean,
    r"median": np.median,
    r"min|minimum": np.min,
    r"max|maximum": np.max,
}
_SUMMARY = re.compile(rf"(?<!\w)({'|'.join([_TOTAL, *_STATISTICS])})(?!\w)")


def says_total(label: str) -> bool:
    return re.fullmatch(_TOTAL, bare(label).rstrip(":. ")) is not None


def names_total(label: str) -> bool:
    """Such as `Total`, `Jan Total` or `Total 2026`."""
    words = label.split()
    return any(map(says_total, (label, *words[:1], *words[-1:])))


def may_sum_up(label: str) -> bool:
    return _SUMMARY.search(folded(label)) is not None


def sums_up(label: str, readings: Sequence[Floats], others: Floats) -> bool:
    """Whether a line is what its label says of the `others`. `readings` are its numbers, by either mark."""
    given = ~np.isnan(readings[0])
    if not given.any():
        return says_total(label)
    if len(others) < (1 if says_total(label) else 2):
        return False
    statistic = next(
        (each for words, each in _STATISTICS.items() if re.search(rf"\b({words})\b", folded(label))), np.sum
    )
    expected = statistic(np.nan_to_num(others), axis=0)
    # A saved table shows rounded numbers, and a line of totals may hold an average among its sums.
    slack = 0.005 * np.abs(expected) + 0.5 * (readings[0] % 1 == 0) * (statistic is np.mean)
    agrees = np.any([np.abs(reading - expected) <= slack for reading in readings], axis=0)[given]
    return bool(agrees.mean() >= (0.5 if says_total(label) else 1))


def is_sum(line: Floats, others: Floats) -> bool:
    """Whether a line is the sum of the others too exactly for chance, whatever it is called."""
    line = np.nan_to_num(line)
    if len(others) < 2 or np.count_nonzero(line) < 2:
        return False
    return np.allclose(line, np.nansum(others, axis=0), rtol=1e-4, atol=0)


def drop_total_rows(table: Table, key: int, columns: Sequence[int]) -> None:
    """Take totals, subtotals and averages out of a table whose rows are named in column `key`."""
    rows, sheet = table.rows, table.sheet
    labels = [cell.strip() if isinstance(cell, str) else "?" for cell in table.under(key)]
    suspects = [index for index, label in enumerate(labels) if not label or may_sum_up(label)]
    if not suspects:
        return
    values = table.guesses(columns, table.mark or ".")
    kept, section = np.ones(len(rows), bool), 0
    ordinary = ~np.isin(range(len(rows)), suspects)
    for index in suspects:
        label, row = labels[index], rows[index]
        if not label and all(map(is_blank, table.cells[row, columns])):
            kept[index] = False  # only a note beside the table
            continue
        readings = [table.part([index]).guesses(columns, mark)[0] for mark in ".,"]
        is_below = not ordinary[index:].any()
        groups = [values[start:index][kept[start:index]] for start in (0, section)]
        groups += [values[ordinary]] if index == 0 else []
        # Between Low and High, Average is a scenario.
        may_be = is_below or not label or re.search(_TOTAL, folded(label))
        if may_be and any(sums_up(label, readings, group) for group in groups):
            kept[index], section = False, index + 1
            sheet.notice(f"{repr(label) if label else 'this row'} sums up other rows, and was left out.", row)
        elif says_total(label) and is_below:
            table.part(ordinary).numbers(columns, "", signed=True, optional=True)
            cause = f"{label!r} is not the sum of the rows above it. Delete the row, or give it another name."
            raise sheet.error(cause, row, key)
        elif label and (says_total(label) or (is_below and _SUMMARY.fullmatch(folded(label)))):
            sheet.notice(f"{label!r} does not sum up the other rows, so it was read like them.", row)
    table.rows = rows[kept]


def check_last_row(table: Table, key: int, values: Floats) -> None:
    """Point out a total under a name that is not known for one."""
    if len(values) > 3 and is_sum(values[-1], values[:-1]):
        table.notice(
            "this row is the sum of those above it, but was read like them. If it is a total, call it Total.",
            table.rows[-1],
            key,
        )


def drop_totals_of_items(table: Table, items: Names, *columns: int, beside: Sequence[int] = ()) -> None:
    """A total lacks an item in one of the `columns`, and is called a total in those or `beside` them."""
    lacks_item = np.any([items.find_in(table, column) == UNKNOWN for column in columns], axis=0)
    dropped = []
    for row in table.rows[lacks_item]:
        labels = map(name_of, table.cells[row, [*columns, *beside]])
        if not any(items.find(label) == UNKNOWN and names_total(label) for label in labels):
            break  # an error, which whoever looks up the item will report
        dropped.append(row)
    table.drop_totals(dropped)
