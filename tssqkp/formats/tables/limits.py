"""The table of limits."""

from decimal import Decimal
from typing import Any

import numpy as np

from tssqkp.formats.tables.cells import HEADERS, keyword_of, squeezed, without_brackets
from tssqkp.formats.tables.items import Figures
from tssqkp.formats.tables.names import UNKNOWN, Names, names_down
from tssqkp.formats.tables.numerals import unit_named
from tssqkp.formats.tables.table import Table

OPTIONAL = ("booking limit", "overflow price", "overflow limit")
_TAKEN = set(HEADERS) - {"weight"}


def limit_names(table: Table) -> list[str]:
    """Each limit has one row that names no scenario."""
    key, usual = table.column("limit"), table.part(~table.is_named(table.column("scenario")))
    names = names_down("limit", usual, key)
    cause = "{} is the header of another column, so a limit needs another name"
    usual.refuse([keyword_of(name) in _TAKEN for name in names], cause, key)
    usual.check_distinct(usual.names(key, squeezed), key, "the limit {}")
    cause = "the limit {} has no usual row, which is one that names no scenario"
    table.refuse(names.find_in(table, key) == UNKNOWN, cause, key)
    return names


def read_limits(table: Table, figures: Figures, scenarios: Names) -> list[dict[str, Any]]:
    """For each limit, the arguments of `Limit` that this table gives."""
    key, stated, *_ = table.columns("limit", "capacity", *OPTIONAL, "scenario", "unit", "shared").values()
    table.leave_out((*OPTIONAL, "scenario", "shared"))
    limit, scenario = Names("limit", figures).look_up(table, key), scenarios.of_rows(table)
    table.check_distinct((scenario + 1) * len(figures) + limit, key, "for this scenario, the limit")
    limits = []
    for index, name in enumerate(figures):
        is_own = (limit == index) & (scenario != UNKNOWN)
        usual, varying = table.part((limit == index) & ~is_own), table.part(is_own)
        _check_units(usual, name)
        (capacity,), own = (part.column_of(stated, name) for part in (usual, varying))
        for header, column in table.columns(*OPTIONAL).items():
            cause = f"a scenario's row replaces only the capacity. The {header} belongs in the usual row."
            varying.refuse(~np.isin(varying.names(column), ["", *usual.names(column)]), cause, column)
        terms = {"name": name, "capacity": capacity, **_terms(usual, name, capacity)}
        if usual.flags(table.column("shared"))[0]:
            terms["shared"] = True
        if (own != capacity).any():
            terms["scenario_capacities"] = np.full(len(scenarios), capacity)
            terms["scenario_capacities"][scenario[is_own]] = own
        limits.append({field: value for field, value in terms.items() if value is not None})
    return limits


def may_be_a_share(booking_limit: Any, capacity: float) -> bool:
    """Whether a number is more likely a share of the capacity, as 1.25 and 125 may be of 2,400."""
    if not isinstance(booking_limit, float):
        return False
    is_ratio = 0 < booking_limit <= min(3, capacity / (2 if booking_limit % 1 else 10))
    return is_ratio or 80 <= booking_limit <= min(200, capacity / 5)


def _check_units(usual: Table, name: str) -> None:
    """A limit may be called after its unit, or have it in brackets or in a column."""
    for column in usual.columns("limit", "unit").values():
        (text,) = usual.names(column)
        unit = without_brackets(text)[1] or text
        if len(name) > 1 or unit != name:
            usual.check_unit(name, unit_named(unit), usual.rows[0], column)


def _terms(usual: Table, name: str, capacity: float) -> dict[str, Any]:
    """`usual` has the one row of this limit."""
    booking, price, room = map(_amount, [usual] * 3, OPTIONAL, (name, "profit", name))
    price = None if price == "none" else price
    if isinstance(room, str):
        room = None if room == "none" else capacity * float(room[:-1]) / 100
    cause = "an overflow needs an 'overflow price'. Write 0 there if it is free."
    usual.refuse(room and price is None, cause, usual.column("overflow limit"))
    if may_be_a_share(booking, capacity):
        column, percent = usual.column("booking limit"), booking * (100 if booking < 80 else 1)
        usual.refuse(
            not without_brackets(usual.headers[column])[1],
            f"{booking:g} is far below the capacity. Did you mean {percent:g}%? "
            "If not, call the column 'booking limit (amount)'.",
            column,
        )
    return {"booking_limit": booking, "overflow_price": price, "overflow_limit": room}


def _amount(usual: Table, header: str, kind: str) -> Any:
    """A number, a share such as `125%` unless it is money, `none`, or None for an empty cell."""
    column = usual.column(header)
    if not (text := str(usual.under(column)[0]).strip()):
        return None
    if usual.says(column, "none", "nolimit", "unlimited")[0]:
        return "none"
    usual.refuse(text.isalpha(), "{} is not a number, a share such as 125%, or 'none'", column)
    has_sign = text.endswith("%")
    is_share = kind != "profit" and (has_sign or usual.unit(column) == "%")
    (value,) = usual.column_of(column, "probability" if is_share else kind).tolist()
    return f"{(Decimal(repr(value)) * (100 if has_sign else 1)).normalize():f}%" if is_share else value
