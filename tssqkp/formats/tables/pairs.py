"""The table of pairs."""

from dataclasses import dataclass

import numpy as np

from tssqkp.formats.tables.cells import Indices, Mask
from tssqkp.formats.tables.changes import AMOUNTS, FEES, read_changes
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table
from tssqkp.formats.tables.totals import drop_totals_of_items
from tssqkp.problem.formulation import AT_THE_END
from tssqkp.problem.instance import Floats
from tssqkp.problem.sizes import check_sparse_size


@dataclass
class Pairs:
    """Values are those of the table, where a pair counts once. NaN stands for what it does not give."""

    items: Indices
    """(m, 2), the lower index first."""
    profits: Floats
    recourse: dict[str, Floats]
    """By header: one row, or one for each scenario."""
    at_the_end: bool


def read_pairs(table: Table | None, items: Names, scenarios: Names, pairs_count: str | None) -> Pairs:
    """Unless `pairs_count` is set, they count at the end if the table has no column for late changes."""
    at_the_end = pairs_count == AT_THE_END
    if table is None:
        return Pairs(
            np.empty((0, 2), np.intp), np.empty(0), dict.fromkeys(AMOUNTS, np.empty((1, 0))), at_the_end
        )
    columns = table.columns("item", "with", "profit", "scenario")
    ends = [columns["item"], columns["with"]]
    drop_totals_of_items(table, items, ends, ends)
    at_the_end |= bool(len(table.rows)) and not (pairs_count or table.columns(*AMOUNTS))
    for header, column in table.columns(*FEES).items():
        if any(table.names(column)):
            raise table.header_error(f"a pair has no {header!r}: only an item has one", column)
    changes = read_changes(table, AMOUNTS)
    table.leave_out((*AMOUNTS, "scenario"))
    low, high = np.sort([items.look_up(table, column) for column in ends], axis=0)
    cause = "an item cannot be paired with itself. Its own profit belongs in the table of items."
    table.refuse(low == high, cause, columns["with"])
    keys, pair = np.unique(low * len(items) + high, return_inverse=True)
    scenario = scenarios.of_rows(table)
    advice = ". List a pair once, with its whole profit."
    table.check_distinct((scenario + 1) * len(keys) + pair, columns["item"], "this pair of {}", advice)
    is_usual = scenario == UNKNOWN
    profits = _profits(table, columns["profit"], pair, is_usual)
    recourse = {}
    for header, values in changes.items():
        if at_the_end and header in table.keywords:
            advice = "Empty the column, or set 'pairs count' to 'when chosen'."
            cause = f"pairs count at the end, so a pair has no {header!r}. {advice}"
            table.refuse(values > 0, cause, table.keywords.index(header))
        is_own = ~is_usual & ~np.isnan(values)
        count = len(scenarios) if is_own.any() else 1
        check_sparse_size(len(items), count, len(keys), count * len(keys))
        recourse[header] = np.full((count, len(keys)), np.nan)
        recourse[header][:, pair[is_usual]] = values[is_usual]
        recourse[header][scenario[is_own], pair[is_own]] = values[is_own]
    return Pairs(np.column_stack(np.divmod(keys, len(items))), profits, recourse, at_the_end)


def _profits(table: Table, column: int, pair: Indices, is_usual: Mask) -> Floats:
    """A pair's profit is earned before the scenario is known, so a scenario's row can only repeat it."""
    values = table.optional("profit", "profit", signed=True)
    is_given = ~np.isnan(values)
    table.refuse(is_usual & ~is_given, f"the cell is empty. {table.advice_if_empty}", column)
    profits = np.zeros(pair.max(initial=-1) + 1)
    for source in (is_given, is_usual):
        profits[pair[source]] = values[source]
    table.refuse(
        is_given & (values != profits[pair]),
        "the pair has another profit in another row, and it cannot depend on the scenario. "
        "Only its 'add profit' and 'remove cost' can.",
        column,
    )
    return profits
