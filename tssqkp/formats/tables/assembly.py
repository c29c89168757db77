"""An instance from the sheets of its tables."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.tables import history, limits, rules
from tssqkp.formats.tables import items as item_table
from tssqkp.formats.tables import pairs as pair_table
from tssqkp.formats.tables.cells import Sheet, is_blank, listed
from tssqkp.formats.tables.changes import CHANGES
from tssqkp.formats.tables.columns import in_columns
from tssqkp.formats.tables.defaults import late_changes
from tssqkp.formats.tables.estimates import SIDES, estimate_columns, read_estimates
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.items import Items
from tssqkp.formats.tables.likeness import named_as_scenarios
from tssqkp.formats.tables.scenarios import Scenarios, open_scenarios, read_scenarios
from tssqkp.formats.tables.settings import Settings, read_settings
from tssqkp.formats.tables.table import Book, Table
from tssqkp.problem.drawing import Draws, Source, names_of_draws
from tssqkp.problem.formulation import AT_THE_END
from tssqkp.problem.instance import Instance, with_scenario_source
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import NO_SCENARIOS
from tssqkp.problem.sizes import check_sparse_size

REQUIRED = {
    "pairs": pair_table.REQUIRED,
    "limits": limits.REQUIRED,
    "rules": rules.REQUIRED,
    "history": history.REQUIRED,
}


def assemble(
    sheets: Mapping[str, Sheet], name: str | None, capacity: float | None, draws: Draws | None = None
) -> Instance:
    """`sheets` has `items`, and may have `scenarios`, `settings` and the tables in `REQUIRED`."""
    book, draws = Book(), draws or Draws()
    tables = _open(book, sheets)
    figures = limits.limit_names(tables["limits"]) if "limits" in tables else Figures()
    # Drawn scenarios are the same in any order of rows, so whatever has an order is given one.
    is_drawn = "history" in tables or bool(estimate_columns(tables["items"], figures))
    figures = figures.in_one_order() if is_drawn else figures
    for title in {"items", "history"} & set(tables):
        figures.find(tables[title])  # their numbers may show the decimal mark

    items = item_table.read_items(tables["items"], figures, is_sorted=is_drawn)
    source = _source(tables, items, draws.seed) if is_drawn else None
    known = None if is_drawn else _known_scenarios(tables, items)
    named = known.names if known else None
    settings = Settings()
    if "settings" in sheets:
        settings = read_settings(
            book, sheets["settings"], needs_capacity=capacity is None, has_limits="limits" in tables
        )
    at_the_end = settings.pairs_count == AT_THE_END
    pairs = pair_table.no_pairs()
    if "pairs" in tables:
        pairs = pair_table.read_pairs(tables["pairs"], items.names, named, at_the_end=at_the_end)
    stated_rules = rules.read_rules(tables["rules"], items.names) if "rules" in tables else []
    terms: list[dict[str, Any]] = [{"name": None, "capacity": _plain_capacity(tables, settings, capacity)}]
    if "limits" in tables:
        terms = limits.read_limits(tables["limits"], figures, named)

    loads, own = (known.loads, known.own) if known else (items.loads[:, None], {})
    if source:
        loads, shows = source.draw(draws.omega, items.loads)
        own = {} if shows is None else {"profit": items.profits * shows}
    omega, n = loads[0].shape
    check_sparse_size(n, omega, len(pairs.items), omega * len(pairs.items) * len(pairs.changes))
    is_extended = bool(
        at_the_end
        or stated_rules
        or len(terms) > 1
        or (source and own)
        or any(terms[0].get(key) is not None for key in limits.EXTENDING)
    )
    changes, defaults = late_changes(
        items,
        pairs,
        own,
        omega,
        is_extended=is_extended,
        at_the_end=at_the_end,
        is_certain=not (known or source),
    )
    instance = Instance(
        limits=[Limit(w=w, a=a, **each) for each, w, a in zip(terms, items.loads, loads, strict=True)],
        Q=Matrices(items.profits[None], pairs.items, pairs.profits[None] / 2).compact(),
        rules=rules.in_one_order(stated_rules) if is_drawn else stated_rules,
        pairs_count=settings.pairs_count,
        probabilities=known.probabilities if known else None,
        name=settings.name or name,
        items=items.names.names,
        scenarios=named.names if named else names_of_draws(omega) if source else None,
        **changes,
    )
    notices = [notice for sheet in sheets.values() for notice in sheet.notices]
    notices += _replace_capacity(instance, capacity)
    if source:
        basis = "the history" if "history" in tables else "the estimates"
        notices.append(f"Scenarios were drawn from {basis}, with omega={omega} and seed={source.seed}.")
    instance.notices = (*notices, *instance.notices, *([] if known or source else [NO_SCENARIOS]), *defaults)
    return with_scenario_source(instance, source) if source else instance


def _open(book: Book, sheets: Mapping[str, Sheet]) -> dict[str, Table]:
    """All are opened before any is read, since one may show the decimal mark of another."""
    tables = {}
    for title in REQUIRED:
        may_be_empty = title in sheets and title in ("pairs", "rules")
        if may_be_empty and all(is_blank(cell) for row in sheets[title].rows for cell in row):
            sheets[title].notice(f"it is empty, so there are no {title}.")
        elif title in sheets:
            tables[title] = Table(book, sheets[title], *REQUIRED[title])
    required = item_table.required(has_limits="limits" in tables)
    tables["items"] = Table(book, sheets["items"], *required)
    if "scenarios" in sheets:
        tables["scenarios"] = open_scenarios(book, sheets["scenarios"])
    return tables


def _known_scenarios(tables: Mapping[str, Table], items: Items) -> Scenarios | None:
    table = tables["items"]
    if "scenarios" not in tables and len(items.figures) == 1:
        found = in_columns(table, items.other_columns, items)
        return Scenarios(found[0], found[1][None]) if found else None
    table.leave_out(items.other_columns, CHANGES)
    return read_scenarios(tables["scenarios"], items) if "scenarios" in tables else None


def _source(tables: Mapping[str, Table], items: Items, seed: int) -> Source:
    table, figures = tables["items"], items.figures
    estimates = estimate_columns(table, figures)
    given = [tables[title].sheet.title for title in ("scenarios", "history") if title in tables]
    advice = "Give just one of scenarios, a history and estimates."
    if estimates and given:
        cause = f"{table.headers[estimates[0]]!r} is an estimate, but there is also {given[0]}. {advice}"
        raise table.error(cause, table.top, estimates[0])
    if given[1:]:
        raise tables["history"].sheet.error(f"there is also {given[0]}. {advice}")
    read = estimates or table.columns("kind").values()
    others = [column for column in items.other_columns if column not in read]
    is_named = named_as_scenarios([table.headers[column] for column in others])
    if named := [column for column in compress(others, is_named) if table.first_number(column) is not None]:
        cause = f"{table.headers[named[0]]!r} looks like a scenario, but scenarios are drawn. {advice}"
        raise table.error(cause, table.top, named[0])
    table.leave_out(others, [*CHANGES, *([*figures.lacking(table, *SIDES), "no-show"] if estimates else [])])
    if estimates:
        return Source(read_estimates(table, figures, items.loads), seed)
    return Source(history.read_history(tables["history"], figures, table), seed)


def _plain_capacity(tables: Mapping[str, Table], settings: Settings, asked: float | None) -> float | None:
    if "limits" not in tables and settings.capacity is None and asked is None:
        raise InputError(
            "no table gives the capacity. Add instance.capacity=... to the command (capacity=... in Python), "
            "or a row 'capacity' to a table 'settings'."
        )
    return asked if settings.capacity is None else settings.capacity


def _replace_capacity(instance: Instance, capacity: float | None) -> list[str]:
    if capacity is not None and len(instance.limits) > 1:
        names = listed([str(limit.name) for limit in instance.limits])
        raise InputError(
            f"capacity does not say which of the limits {names} it is for: change the table 'limits'"
        )
    if capacity is None or capacity == instance.capacity:
        return []
    own, instance.capacity = instance.capacity, capacity
    return [f"The capacity {capacity:.15g} replaces the file's own ({own:.15g})."]
