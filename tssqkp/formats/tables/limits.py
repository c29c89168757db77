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
from tssqkp.formats.tables.items import other_columns
from tssqkp.formats.tables.names import UNKNOWN, Names, first_repeat, scenario_of_rows
from tssqkp.formats.tables.table import Table

REQUIRED = ("limit", "capacity")
OPTIONAL = ("booking limit", "overflow price", "overflow limit")
EXTENDING = ("booking_limit", "overflow_price", "scenario_capacities")
"""The arguments of `Limit` that go beyond the paper's model."""
_UNLIMITED = ("none", "no limit", "unlimited")
_TAKEN = set(HEADERS) - {"weight"}


def limit_names(table: Table) -> Figures:
    """Each limit has one row that names no scenario."""
    key, scenario = table.columns("limit")["limit"], table.column("scenario")
    if len(table.rows) == 0:
        raise table.sheet.error("there are no limits under the header", table.top)
    own = [""] * len(table.rows) if scenario is None else table.names(scenario)
    usual = [(name, row) for name, row, of in zip(table.names(key), table.rows, own, strict=True) if not of]
    names = Names("limit", [name for name, _ in usual], table, [(row, key) for _, row in usual])
    seen: dict[str, str] = {}
    for name, row in usual:
        if keyword_of(name) in _TAKEN:
            cause = f"{name!r} is the header of another column, so a limit needs another name"
            raise table.error(cause, row, key)
        if (first := seen.setdefault(squeezed(name), name)) != name:
            raise table.error(f"the limit {name!r} is repeated: there is also {first!r}", row, key)
    for name, row in zip(table.names(key), table.rows, strict=True):
        if not name:
            raise table.error("the limit's name is empty", row, key)
        if names.find(name) == UNKNOWN:
            cause = f"the limit {name!r} has no usual row, which is one that names no scenario"
            raise table.error(cause, row, key)
    return Figures(names.names)


def read_limits(table: Table, figures: Figures, scenarios: Names | None) -> list[dict[str, Any]]:
    """For each limit, the arguments of `Limit` that this table gives."""
    columns = table.columns(*REQUIRED, *OPTIONAL, "scenario", "unit")
    table.leave_out(other_columns(table, columns), (*OPTIONAL, "scenario"))
    key = columns["limit"]
    limit = Names("limit", figures.names, table, [(table.top, key)] * len(figures)).look_up(table, key)
    scenario = scenario_of_rows(table, columns.get("scenario"), scenarios)
    if repeat := first_repeat((scenario + 1) * len(figures) + limit):
        again, first = table.rows[list(repeat)]
        cause = f"the limit is repeated for this scenario: it is also in {table.sheet.place(first)}"
        raise table.error(cause, again, key)
    limits = []
    for index, name in enumerate(figures.names):
        kind, is_own = figures.kind(index), limit == index
        row, rows = table.rows[is_own & (scenario == UNKNOWN)], table.rows[is_own & (scenario != UNKNOWN)]
        _check_units(table, columns, name, kind, int(row[0]))
        capacity = float(figures.read(table, index, columns["capacity"], row)[0])
        terms = _terms(table, columns, kind, row, capacity)
        _check_only_capacity(table, rows, int(row[0]))
        varying = np.full(len(scenarios or ()), capacity)
        varying[scenario[is_own & (scenario != UNKNOWN)]] = figures.read(
            table, index, columns["capacity"], rows
        )
        terms["scenario_capacities"] = varying if (varying != capacity).any() else None
        limits.append({"name": name, "capacity": capacity, **terms})
    return limits


def _check_units(table: Table, columns: dict[str, int], name: str, kind: str, row: int) -> None:
    """A limit may be called after its unit, or have it in brackets or in a column."""
    units = {columns["limit"]: without_brackets(name)[1] or (name if len(name) > 1 else "")}
    if "unit" in columns:
        units[columns["unit"]] = str(table.cells[row, columns["unit"]])
    for column, unit in units.items():
        table.check_unit(kind, (unit and numerals.unit_named(unit)) or "", row, column)


def _terms(
    table: Table, columns: dict[str, int], kind: str, row: NDArray[np.intp], capacity: float
) -> dict[str, Any]:
    booking, room = (_amount(table, columns.get(header), kind, row) for header in OPTIONAL[::2])
    price = None
    if (column := columns.get("overflow price")) is not None and not table.says(column, ["none"], row)[0]:
        price = float(table.numbers([column], "profit", rows=row, optional=True)[0, 0])
        price = None if math.isnan(price) else price
    if isinstance(room, str):
        room = None if room == "none" else capacity * float(room[:-1]) / 100
    if room and price is None:
        cause = "an overflow needs an 'overflow price'. Write 0 there if it is free."
        raise table.error(cause, row[0], columns["overflow limit"])
    if isinstance(booking, float) and 0 < booking <= min(3, capacity / 10):
        table.sheet.notice(
            f"the booking limit is {booking:g}, far below the capacity. For a share, write {booking:.0%}.",
            row[0],
            columns["booking limit"],
        )
    return {"booking_limit": booking, "overflow_price": price, "overflow_limit": room}


def _amount(table: Table, column: int | None, kind: str, row: NDArray[np.intp]) -> float | str | None:
    """A number, a share such as `125%`, `none`, or None for an empty cell."""
    if column is None:
        return None
    if table.says(column, _UNLIMITED, row)[0]:
        return "none"
    cell = table.cells[row[0], column]
    numeral = numerals.parse(cell) if isinstance(cell, str) else None
    if isinstance(cell, str) and cell.strip().isalpha():
        cause = f"{cell.strip()[:60]!r} is not a number, a share such as 125%, or 'none'"
        raise table.error(cause, row[0], column)
    has_sign = numeral is not None and numeral.unit == "%"
    is_share = has_sign or table.unit(column) == "%"
    value = float(table.numbers([column], "probability" if is_share else kind, rows=row, optional=True)[0, 0])
    if math.isnan(value):
        return None
    return f"{(Decimal(repr(value)) * (100 if has_sign else 1)).normalize():f}%" if is_share else value


def _check_only_capacity(table: Table, rows: NDArray[np.intp], usual: int) -> None:
    for header, column in table.columns(*OPTIONAL).items():
        for row in rows:
            if str(cell := table.cells[row, column]).strip() and cell != table.cells[usual, column]:
                cause = f"a scenario's row replaces only the capacity. The {header} belongs in the usual row"
                raise table.error(f"{cause} ({table.sheet.place(usual)}).", row, column)
