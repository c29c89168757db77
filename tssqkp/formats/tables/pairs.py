"""The table of pairs."""

from typing import NamedTuple

import numpy as np

from tssqkp.formats.tables.items import AMOUNTS, FEES, read_changes
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table
from tssqkp.formats.tables.totals import drop_totals_of_items
from tssqkp.problem.arrays import Floats, Indices
from tssqkp.problem.formulation import AT_THE_END
from tssqkp.problem.sizes import check_sparse_size


class Pairs(NamedTuple):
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
        return Pairs(np.empty((0, 2), int), np.empty(0), dict.fromkeys(AMOUNTS, np.empty((1, 0))), at_the_end)
    first, second, profit, *_ = table.columns("item", "with", "profit", "scenario").values()
    drop_totals_of_items(table, items, first, second)
    at_the_end |= table.rows.size > 0 and not (pairs_count or table.columns(*AMOUNTS))
    for header, column in table.columns(*FEES).items():
        if any(table.names(column)):
            raise table.header_error(f"a pair has no {header!r}: only an item has one", column)
    changes = read_changes(table, AMOUNTS)
    table.leave_out((*AMOUNTS, "scenario"))
    low, high = np.sort([items.look_up(table, first), items.look_up(table, second)], axis=0)
    cause = "an item cannot be paired with itself. Its own profit belongs in the table of items."
    table.refuse(low == high, cause, second)
    keys, pair = np.unique(low * len(items) + high, return_inverse=True)
    scenario = scenarios.of_rows(table)
    advice = ". List a pair once, with its whole profit."
    table.check_distinct((scenario + 1) * len(keys) + pair, first, "this pair of {}", advice)
    is_usual = scenario == UNKNOWN
    given = table.optional("profit", "profit", signed=True)
    table.refuse(is_usual & np.isnan(given), f"the cell is empty. {table.advice_if_empty}", profit)
    # A pair's profit is earned before the scenario is known, so a scenario's row can only repeat it.
    cause = (
        "the pair has another profit in another row, and it cannot depend on the scenario. "
        "Only its 'add profit' and 'remove cost' can."
    )
    profits = np.nan_to_num(table.one_each("profit", given, pair, cause))
    recourse = {}
    for header, values in changes.items():
        advice = "Empty the column, or set 'pairs count' to 'when chosen'."
        cause = f"pairs count at the end, so a pair has no {header!r}. {advice}"
        table.refuse(at_the_end & (values > 0), cause, table.column(header))
        is_own = ~is_usual & ~np.isnan(values)
        count = len(scenarios) if is_own.any() else 1
        check_sparse_size(len(items), count, len(keys), count * len(keys))
        recourse[header] = np.full((count, len(keys)), np.nan)
        recourse[header][:, pair[is_usual]] = values[is_usual]
        recourse[header][scenario[is_own], pair[is_own]] = values[is_own]
    return Pairs(np.column_stack(np.divmod(keys, len(items))), profits, recourse, at_the_end)
