"""The table of limits."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables import numerals
from tssqkp.formats.tables.cells import HEADERS, keyword_of, squeezed, without_brackets
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table

OPTIONAL = ("booking limit", "overflow price", "overflow limit")
_TAKEN = set(HEADERS) - {"weight"}


def limit_names(table: Table) -> list[str]:
    """Each limit has one row that names no scenario."""
    key, scenario = table.columns("limit")["limit"], table.column("scenario")
    rows = table.rows
    if scenario is not None:
        table.rows = rows[[not name for name in table.names(scenario)]]
    names = Names.down("limit", table, key)
    cause = "{} is the header of another column, so a limit needs another name"
    table.refuse([keyword_of(name) in _TAKEN for name in names.names], cause, key)
    table.check_distinct(list(map(squeezed, names.names)), key, "the limit {}")
    table.rows = rows
    cause = "the limit {} has no usual row, which is one that names no scenario"
    table.refuse(names.find_all(table.names(key)) == UNKNOWN, cause, key)
    return names.names


def read_limits(table: Table, figures: Figures, scenarios: Names) -> list[dict[str, Any]]:
    """For each limit, the arguments of `Limit` that this table gives."""
    columns = table.columns("limit", "capacity", *OPTIONAL, "scenario", "unit")
    table.leave_out((*OPTIONAL, "scenario"))
    limit, scenario = Names("limit", figures.names).look_up(table, columns["limit"]), scenarios.of_rows(table)
    table.check_distinct(
        (scenario + 1) * len(figures) + limit, columns["limit"], "for this scenario, the limit"
    )
    limits = []
    for index, name in enumerate(figures.names):
        is_own = (limit == index) & (scenario != UNKNOWN)
        row = table.rows[(limit == index) & (scenario == UNKNOWN)]
        _check_units(table, columns, name, int(row[0]))
        capacity, *own = table.column_of(columns["capacity"], name, rows=np.append(row, table.rows[is_own]))
        for header, column in table.columns(*OPTIONAL).items():
            usual = ("", table.cells[row[0], column])
            cause = f"a scenario's row replaces only the capacity. The {header} belongs in the usual row."
            table.refuse(
                is_own & [cell not in usual for cell in table.cells[table.rows, column]], cause, column
            )
        terms = {"name": name, "capacity": capacity, **_terms(table, columns, name, row, capacity)}
        if any(each != capacity for each in own):
            terms["scenario_capacities"] = np.full(len(scenarios), capacity)
            terms["scenario_capacities"][scenario[is_own]] = own
        limits.append({key: value for key, value in terms.items() if value is not None})
    return limits


def may_be_a_share(booking_limit: Any, capacity: float) -> bool:
    """Whether a number is more likely a share of the capacity, as 1.25 and 125 may be of 2,400."""
    if not isinstance(booking_limit, float):
        return False
    is_ratio = 0 < booking_limit <= min(3, capacity / (2 if booking_limit % 1 else 10))
    return is_ratio or 80 <= booking_limit <= min(200, capacity / 5)


def _check_units(table: Table, columns: dict[str, int], name: str, row: int) -> None:
    """A limit may be called after its unit, or have it in brackets or in a column."""
    units = {columns["limit"]: without_brackets(name)[1] or (name if len(name) > 1 else "")}
    if "unit" in columns:
        units[columns["unit"]] = str(table.cells[row, columns["unit"]])
    for column, unit in units.items():
        table.check_unit(name, numerals.unit_named(unit), row, column)


def _terms(
    table: Table, columns: dict[str, int], name: str, row: NDArray[np.intp], capacity: float
) -> dict[str, Any]:
    booking = _amount(table, columns.get("booking limit"), name, row)
    price = _amount(table, columns.get("overflow price"), "profit", row)
    room = _amount(table, columns.get("overflow limit"), name, row)
    price = None if price == "none" else price
    if isinstance(room, str):
        room = None if room == "none" else capacity * float(room[:-1]) / 100
    if room and price is None:
        cause = "an overflow needs an 'overflow price'. Write 0 there if it is free."
        raise table.error(cause, row[0], columns["overflow limit"])
    if may_be_a_share(booking, capacity):
        column = columns["booking limit"]
        has_unit = isinstance(cell := table.cells[row[0], column], str) and cell.strip()[-1].isalpha()
        if not (has_unit or without_brackets(table.headers[column])[1]):
            raise table.error(
                f"{booking:g} is far below the capacity. "
                f"Did you mean {booking * (100 if booking < 80 else 1):g}%? "
                "If not, call the column 'booking limit (amount)'.",
                row[0],
                column,
            )
    return {"booking_limit": booking, "overflow_price": price, "overflow_limit": room}


def _amount(table: Table, column: int | None, kind: str, row: NDArray[np.intp]) -> Any:
    """A number, a share such as `125%` unless it is money, `none`, or None for an empty cell."""
    if column is None:
        return None
    if table.says(column, "none", "no limit", "unlimited", rows=row)[0]:
        return "none"
    cell = str(table.cells[row[0], column]).strip()
    if cell.isalpha():
        raise table.error(f"{cell[:60]!r} is not a number, a share such as 125%, or 'none'", row[0], column)
    has_sign = cell.endswith("%")
    is_share = kind != "profit" and (has_sign or table.unit(column) == "%")
    value = float(table.column_of(column, "probability" if is_share else kind, rows=row, optional=True)[0])
    if math.isnan(value):
        return None
    return f"{(Decimal(repr(value)) * (100 if has_sign else 1)).normalize():f}%" if is_share else value
