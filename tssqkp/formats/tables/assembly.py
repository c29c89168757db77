"""An instance from the sheets of its tables."""

from collections.abc import Collection, Mapping
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.tables import defaults
from tssqkp.formats.tables.bins import read_layout
from tssqkp.formats.tables.cells import Sheet, filled_count
from tssqkp.formats.tables.draws import estimate_columns, read_data
from tssqkp.formats.tables.headers import has_header
from tssqkp.formats.tables.items import Figures, read_items
from tssqkp.formats.tables.limits import limit_names, read_limits
from tssqkp.formats.tables.names import by_name
from tssqkp.formats.tables.pairs import read_pairs
from tssqkp.formats.tables.rules import read_rules
from tssqkp.formats.tables.scenarios import Scenarios, read_scenarios
from tssqkp.formats.tables.settings import read_settings
from tssqkp.formats.tables.table import Book, Table
from tssqkp.problem.drawing import Draws, Source, names_of_draws
from tssqkp.problem.formulation import AT_THE_END
from tssqkp.problem.instance import Instance, with_scenario_source
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import NO_SCENARIOS

HEADERS = {
    "pairs": ("item", "with", "profit"),
    "limits": ("limit", "capacity"),
    "rules": ("rule",),
    "history": ("kind",),
    "scenarios": ("scenario",),
    "bins": ("bin",),
    "options": ("item", "bin"),
}
"""The tables besides `items` and `settings`, and the columns by which each is known."""


def item_headers(tables: Collection[str]) -> tuple[str, ...]:
    return ("item", "profit") if "limits" in tables else ("item", "weight", "profit")


def assemble(sheets: Mapping[str, Sheet], name: str | None, capacity: float | None, draws: Draws) -> Instance:
    """`sheets` has `items`, and any of the other tables. `capacity` serves if they give none."""
    tables = _open(sheets)
    of_items = tables["items"]
    figures = Figures(limit_names(tables["limits"]) if "limits" in tables else ["weight"])
    # Drawn scenarios are the same in any order of rows, so whatever has an order is given one.
    is_drawn = bool(estimate_columns(of_items, figures)) or "history" in tables
    if is_drawn:
        figures.sort(key=by_name)
    for title in tables.keys() & {"history", "bins", "options"}:
        figures.find(tables[title])  # their numbers may show the decimal mark

    items = read_items(of_items, figures, is_sorted=is_drawn)
    if "bins" in tables:
        if (column := of_items.columns("group", "bin").get("bin")) is not None:  # groups are read later
            raise of_items.header_error("the table 'options' says where an item may go", column)
    elif "options" in tables:
        raise tables["options"].sheet.error("options need a table 'bins'")
    source = Source(read_data(tables, items), draws.seed) if is_drawn else None
    if source:
        loads, shows = source.draw(draws.omega, items.loads)
        scenarios = Scenarios(loads, own={} if shows is None else {"profit": items.profits * shows})
    else:
        scenarios = read_scenarios(tables, items)
    settings = {}
    if "settings" in sheets:
        settings = read_settings(sheets["settings"], tables, needs_capacity=capacity is None)
    pairs_count = settings.get("pairs count", AT_THE_END if "bins" in tables else None)
    pairs = read_pairs(tables.get("pairs"), items.names, scenarios.names, pairs_count)
    rules = read_rules(tables["rules"], items.names) if "rules" in tables else []
    if is_drawn:
        rules.sort(key=lambda rule: (rule.rule, rule.count or 0, rule.items))
    terms = read_limits(tables["limits"], figures, scenarios.names) if "limits" in tables else []
    layout = read_layout(tables, items, [each.get("shared") for each in terms]) if "bins" in tables else {}
    terms = terms or [{"name": None, "capacity": _capacity(settings.get("capacity"), layout, capacity)}]

    # One limit with nothing but a name and a capacity is the paper's.
    is_plain = sum(map(len, terms)) == 2 and not (
        pairs.at_the_end or rules or layout or (source and scenarios.own)
    )
    changes, of_defaults = defaults.late_changes(items, pairs, scenarios.own, is_plain=is_plain)
    instance = Instance(
        limits=[
            Limit(w=w, a=a, **each) for each, w, a in zip(terms, items.loads, scenarios.loads, strict=True)
        ],
        Q=Matrices(items.profits[None], pairs.items, pairs.profits[None] / 2).compact(),
        rules=rules,
        **layout,
        pairs_count=AT_THE_END if pairs.at_the_end else pairs_count,
        probabilities=scenarios.probabilities,
        name=settings.get("name") or name,
        items=items.names,
        scenarios=names_of_draws(draws.omega) if source else scenarios.names or None,
        **changes,
    )
    notices = [notice for sheet in sheets.values() for notice in sheet.notices]
    if source:
        basis = "the history" if "history" in tables else "the estimates"
        notices.append(f"Scenarios were drawn from {basis}, with omega={draws.omega} and seed={draws.seed}.")
    told = of_defaults if instance.scenarios else [NO_SCENARIOS]
    instance.notices = (*notices, *instance.notices, *told)
    instance.units = of_items.book.units
    instance.usual_terms = defaults.usual_terms(scenarios.own)
    return with_scenario_source(instance, source)


def _open(sheets: Mapping[str, Sheet]) -> dict[str, Table]:
    """All are opened before any is read, since one may show the decimal mark of another."""
    book, tables = Book({}), {}
    for title, headers in (HEADERS | {"items": item_headers(sheets)}).items():
        if (sheet := sheets.get(title)) is None:
            continue
        if title == "scenarios" and not has_header(sheet, "scenario") and has_header(sheet, "item"):
            headers = ("item",)
        if title in ("pairs", "rules", "options") and not any(map(filled_count, sheet.rows)):
            sheet.notice(f"it is empty, so there are no {title}.")
        else:
            tables[title] = Table(book, sheet, *headers)
    return tables


def _capacity(stated: float | None, layout: dict[str, Any], given: float | None) -> float:
    """Of the only limit. None is needed if each bin has its own."""
    own = [each.capacity for each in layout.get("bins", ())]
    for capacity in (stated, max(own) if own and None not in own else given):
        if capacity is not None:
            return capacity
    raise InputError(
        "no table gives the capacity. Add instance.capacity=... to the command (capacity=... in Python), "
        "or a row 'capacity' to a table 'settings'."
    )
