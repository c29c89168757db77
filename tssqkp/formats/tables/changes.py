"""What a late change earns or costs: stated as an amount, or as a fee beside the item's profit."""

import numpy as np

from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats

AMOUNTS = ("add profit", "remove cost")
FEES = ("add fee", "remove fee")
CHANGES = (*AMOUNTS, *FEES, "move fee")
_OTHER_WAY = dict(zip(CHANGES, (*FEES, *AMOUNTS, ""), strict=True))


def read_changes(table: Table, headers: tuple[str, ...] = CHANGES) -> dict[str, Floats]:
    """By header, for each row. NaN where the table gives nothing, and ∞ for `never`."""
    values = {header: np.full(len(table.rows), np.nan) for header in headers}
    for header, column in table.columns(*headers).items():
        never = table.says(column, "never")
        if header in AMOUNTS:
            table.refuse(never, f"'never' belongs under an item's {_OTHER_WAY[header]!r}", column)
        values[header][never] = np.inf
        values[header][~never] = table.part(~never).column_of(
            column, "profit", optional=True, signed=header not in AMOUNTS
        )
    check_one_way(table, {fee: values[fee] for fee in FEES if fee in values}, values)
    return values


def check_one_way(table: Table, values: dict[str, Floats], others: dict[str, Floats]) -> None:
    """`values` are the table's, and `others` may not state the same rows' changes in the other way."""
    for header, column in table.columns(*values).items():
        other = _OTHER_WAY[header]
        is_twice = ~np.isnan(values[header]) & ~np.isnan(others.get(other, np.nan))
        table.refuse(
            is_twice, f"the item also has a figure under {other!r}. State the change in one way.", column
        )
