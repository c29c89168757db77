"""The tables of bins and of options, and the items' groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tssqkp.formats.layouts import bins_from, options_from
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import folded
from tssqkp.formats.tables.items import Figures, Items
from tssqkp.formats.tables.names import Names, names_down
from tssqkp.formats.tables.table import Table


def read_layout(tables: Mapping[str, Table], items: Items, shared: list[Any]) -> dict[str, Any]:
    """The arguments `bins`, `groups` and `options` of `Instance`. `shared` tells of each limit."""
    table, figures = tables["bins"], items.figures
    found, key = figures.find(table), table.column("bin")
    totals.drop_total_rows(table, key, [*found.values(), *table.columns("capacity", "cost").values()])
    names, capacities = names_down("bin", table, key), figures.read_some(table)
    if (column := table.column("capacity")) not in (None, *found.values()):
        if found or len(figures) > 1:
            raise table.header_error("a bin's capacity stands under its limit's name, and only there", column)
        capacities = table.optional("capacity", figures[0])[None]
    for limit, column in found.items():
        if table.keywords[column] == "cost":
            if not shared[limit]:
                raise table.header_error(
                    "this could be the bin's cost or the limit: rename the limit", column
                )
            capacities[limit] = np.nan
    spellings: dict[str, str] = {}  # each group is known by its first
    own = table.names(table.column("group"), lambda name: spellings.setdefault(folded(name), name))
    groups = Names("group of bins", filter(None, spellings.values()))
    costs = table.optional("cost", "profit")
    table.leave_out([*figures.lacking(table), "capacity", "cost", "group"])
    return {
        "bins": bins_from(figures, names, costs, own, capacities.T),
        "groups": np.array([*groups, None])[groups.of_rows(tables["items"], "group")].tolist(),
        "options": _options(tables["options"], items.names, names, figures) if "options" in tables else None,
    }


def _options(table: Table, items: Names, bins: Names, figures: Figures) -> list[Any]:
    key, place = table.columns("item", "bin").values()
    totals.drop_totals_of_items(table, items, key)
    item, where = items.look_up(table, key), bins.look_up(table, place)
    table.check_distinct(item * len(bins) + where, key, "for this bin, the item {}")
    loads, profits = figures.read_some(table), table.optional("profit", "profit", signed=True)
    table.leave_out([*figures.lacking(table), "profit"])
    named = np.array(items, object)[item], np.array(bins, object)[where]
    return options_from(figures, *named, profits, loads.T)
