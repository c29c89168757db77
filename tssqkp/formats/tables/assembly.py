"""An instance from the sheets of its tables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables import items as item_table
from tssqkp.formats.tables import pairs as pair_table
from tssqkp.formats.tables.cells import Sheet, is_blank
from tssqkp.formats.tables.columns import in_columns
from tssqkp.formats.tables.items import RECOURSE, Items
from tssqkp.formats.tables.pairs import Pairs
from tssqkp.formats.tables.scenarios import Scenarios, open_scenarios, read_scenarios
from tssqkp.formats.tables.settings import Settings, read_settings
from tssqkp.formats.tables.table import Book, Table
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import DEFAULTS_USED, NO_SCENARIOS
from tssqkp.problem.sizes import check_sparse_size

_DEFAULTS = {
    "add profit": "adding late earns nothing",
    "remove cost": "a removal gives back the positive part of the profit",
}


def assemble(sheets: Mapping[str, Sheet], name: str | None, capacity: float | None) -> Instance:
    """`sheets` has `items`, and may have `scenarios`, `pairs` and `settings`."""
    book, tables = Book(), {}
    # All are opened before any is read, since one may show the decimal mark of another.
    tables["items"] = Table(book, sheets["items"], *item_table.REQUIRED)
    if "scenarios" in sheets:
        tables["scenarios"] = open_scenarios(book, sheets["scenarios"])
    if "pairs" in sheets and all(is_blank(cell) for row in sheets["pairs"].rows for cell in row):
        sheets["pairs"].notice("it is empty, so there are no pairs.")
    elif "pairs" in sheets:
        tables["pairs"] = Table(book, sheets["pairs"], *pair_table.REQUIRED)

    items = item_table.read_items(tables["items"])
    if "scenarios" in tables:
        tables["items"].leave_out(items.other_columns, RECOURSE)
        scenarios: Scenarios | None = read_scenarios(tables["scenarios"], items)
    else:
        found = in_columns(tables["items"], items.other_columns, items)
        scenarios = Scenarios(*found) if found else None
    pairs = pair_table.no_pairs()
    if "pairs" in tables:
        pairs = pair_table.read_pairs(tables["pairs"], items.names, scenarios.names if scenarios else None)
    settings = Settings()
    if "settings" in sheets:
        settings = read_settings(book, sheets["settings"], needs_capacity=capacity is None)

    notices = [notice for sheet in sheets.values() for notice in sheet.notices]
    if capacity is None:
        capacity = settings.capacity
    elif settings.capacity not in (None, capacity):
        notices.append(f"The capacity {capacity:.15g} replaces the file's own ({settings.capacity:.15g}).")
    if capacity is None:
        raise InputError(
            "no table gives the capacity. Add instance.capacity=... to the command (capacity=... in Python), "
            "or a row 'capacity' to a table 'settings'."
        )
    instance = _instance(items, scenarios, pairs, capacity, settings.name or name)
    instance.notices = (*notices, *instance.notices)
    return instance


def _instance(
    items: Items, scenarios: Scenarios | None, pairs: Pairs, capacity: float, name: str | None
) -> Instance:
    weights = scenarios.weights if scenarios else items.weights[None]
    omega, n = weights.shape
    check_sparse_size(n, omega, len(pairs.items), omega * len(pairs.items) * len(pairs.changes))
    recourse, defaults = [], []
    for header in RECOURSE:
        diagonal, values = _given(header, items, scenarios, pairs, omega)
        if lacking := _lacking(np.isnan(diagonal), np.isnan(values)):
            defaults.append(f"With no {header!r}{lacking.removesuffix(' anywhere')}, {_DEFAULTS[header]}.")
        # With certain weights nothing is ever removed, so the default would only pose as data.
        share = 1.0 if header == "remove cost" and scenarios else 0.0
        diagonal = np.where(np.isnan(diagonal), share * np.maximum(items.profits, 0), diagonal)
        values = np.where(np.isnan(values), share * np.maximum(pairs.profits, 0), values)
        recourse.append(Matrices(diagonal, pairs.items, values / 2).compact())
    instance = Instance(
        capacity=capacity,
        w=items.weights,
        Q=Matrices(items.profits[None], pairs.items, pairs.profits[None] / 2).compact(),
        a=weights,
        T=recourse[0],
        R=recourse[1],
        probabilities=scenarios.probabilities if scenarios else None,
        name=name,
        items=items.names.names,
        scenarios=scenarios.names.names if scenarios else None,
    )
    if scenarios is None:
        instance.notices += (NO_SCENARIOS,)
    elif defaults:
        instance.notices += (DEFAULTS_USED + " ".join(defaults),)
    return instance


def _given(
    header: str, items: Items, scenarios: Scenarios | None, pairs: Pairs, omega: int
) -> tuple[Floats, Floats]:
    """The values of the items and of the pairs: one row, or one a scenario if any scenario has its own."""
    own = scenarios.recourse.get(header) if scenarios else None
    count = omega if own is not None or header in pairs.changes else 1
    diagonal, values = (
        np.tile(items.recourse[header], (count, 1)),
        np.tile(pairs.recourse[header], (count, 1)),
    )
    if own is not None:
        diagonal = np.where(np.isnan(own), diagonal, own)
    if header in pairs.changes:
        scenario, pair, changed = pairs.changes[header]
        values[scenario, pair] = changed
    return diagonal, values


def _lacking(of_items: np.ndarray, of_pairs: np.ndarray) -> str:
    if of_items.all() and of_pairs.all():
        return " anywhere"
    parts = []
    for kind, missing in (("item", of_items), ("pair", of_pairs)):
        if count := int(missing.any(axis=0).sum()):
            parts.append(f"the {kind}s" if missing.all() else f"{count:,} of the {kind}s")
    return " for " + " and ".join(parts) if parts else ""
