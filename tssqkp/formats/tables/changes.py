"""What a late change earns or costs: stated as an amount, or as a fee beside the item's profit."""

from __future__ import annotations

import numpy as np

from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats

AMOUNTS = ("add profit", "remove cost")
FEES = ("add fee", "remove fee")
CHANGES = (*AMOUNTS, *FEES)


def read_changes(table: Table, headers: tuple[str, ...] = CHANGES) -> dict[str, Floats]:
    """By header, for each row. NaN where the table gives nothing, and ∞ for `never`."""
    values = {header: np.full(len(table.rows), np.nan) for header in headers}
    columns = table.columns(*headers)
    for header, column in columns.items():
        never = table.says(column, ["never"])
        if header in AMOUNTS and never.any():
            cause = f"'never' belongs under an item's {FEES[AMOUNTS.index(header)]!r}"
            raise table.error(cause, table.rows[never.argmax()], column)
        values[header][never] = np.inf
        rows, is_fee = table.rows[~never], header in FEES
        values[header][~never] = table.numbers([column], "profit", rows=rows, optional=True, signed=is_fee)[
            :, 0
        ]
        if (negative := values[header] < 0).any():
            table.sheet.notice("a fee below 0 is money received.", table.rows[negative.argmax()], column)
    for amount, fee in zip(AMOUNTS, FEES, strict=True):
        if fee in columns and amount in columns:
            check_one_way(table, fee, values[fee], values[amount])
    return values


def check_one_way(table: Table, header: str, values: Floats, others: Floats) -> None:
    """`values` are under `header`, and `others` state the same rows' change in the other way."""
    if (both := ~np.isnan(values) & ~np.isnan(others)).any():
        other = CHANGES[CHANGES.index(header) - 2]
        cause = (
            f"the item also has {'an' if other[0] == 'a' else 'a'} {other!r}. State the change in one way."
        )
        raise table.error(cause, table.rows[both.argmax()], table.columns(header)[header])
