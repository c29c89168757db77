"""The day's real figures, as the one scenario of an instance."""

from typing import Any

import numpy as np

from tssqkp.formats import capacities
from tssqkp.formats.tables.cells import bare
from tssqkp.formats.tables.items import Figures
from tssqkp.formats.tables.names import Names
from tssqkp.formats.tables.sources import one_table
from tssqkp.formats.tables.table import Book, Table
from tssqkp.formats.tables.totals import drop_totals_of_items
from tssqkp.problem.arrays import Floats, Mask, frozen
from tssqkp.problem.decisions import item_names, named
from tssqkp.problem.instance import Instance, formulation_of, restated, with_scenario_source

_FAR = 10


def on_the_day(instance: Instance, actual: Any, capacity: Any = None, taken: Any = None) -> Instance:
    """The instance with one scenario, and with only the day's notices.

    `actual` is a file or a data frame. `capacity` is the day's, in any form that `read` takes. `taken` is
    today's choice. An item that `actual` calls fixed can be neither added, removed nor moved.
    """
    with one_table(actual, "actual", "actuals") as sheet:
        loads, profits, is_fixed = _read(Table(Book(instance.units), sheet, "item"), instance)
    if taken is not None and (left := is_fixed & (np.asarray(taken) == 0)).any():
        sheet.notice(f"these are fixed but not in the decision, so they stay out: {named(instance, left)}.")
    model = formulation_of(instance)
    day = model.mean_scenario().changed(
        profits=None if (profits == model.Q.diagonal).all() else frozen(profits[None]),
        **_usual_terms(instance, "T", "add_fee", profits, is_fixed),
        **_usual_terms(instance, "R", "remove_fee", profits, is_fixed),
    )
    for position, own in enumerate(loads):
        day = day.with_limit(position, a=frozen(own[None]), scenario_capacities=None)
    if (fees := instance.move_fee) is not None:
        usual = fees[_usual_scenarios(instance, "move_fee", fees).argmax(axis=0), range(instance.n)]
        day = day.changed(move_fee=frozen(np.where(is_fixed, np.inf, usual)[None]))
    today = with_scenario_source(capacities.with_capacity(restated(instance, day), capacity), None)
    today.scenarios = ("actual",)
    today.notices = tuple(
        notice if sheet.labels is not None else f"{actual}: {notice}" for notice in sheet.notices
    )
    return today


def _read(table: Table, instance: Instance) -> tuple[Floats, Floats, Mask]:
    """What each item uses of each limit, its profit, and whether it is fixed. The rest is as planned."""
    figures = Figures(capacities.limit_names(instance))
    key, *_ = table.columns("item", "profit", "fixed").values()
    # Beside a planned `weight`, the day's figure may stand under `actual weight`.
    real = figures.require(table, "actual", "real")
    for column, header in table.others.items():
        if bare(header) in ("actual", "real", "weighed"):
            cause = f"{header!r} would not be read. Call it 'actual {figures[0]}'."
            raise table.header_error(cause, column)
    names = Names("item", item_names(instance))
    drop_totals_of_items(table, names, key)
    table.leave_out(["profit", "fixed"])
    item = names.look_up_once(table, key)
    table.advice_if_empty = "Write 0 for a no-show, or delete the row to keep the planned figures."
    loads = np.array([limit.w for limit in instance.limits])
    for own, column, kind in zip(loads, real, figures, strict=True):
        planned = own[item].sum()
        own[item] = table.column_of(column, kind)
        total = own[item].sum()
        if total and planned and not 1 / _FAR < total / planned < _FAR:
            doubt = "these are far from the planned figures"
            if kind in table.book.units and kind not in instance.units:
                raise table.header_error(f"{doubt}, which have no unit. Units are not converted.", column)
            table.notice(f"{doubt}. Is the unit the same?", table.top, column)
    profits, is_fixed = formulation_of(instance).Q.diagonal[0].copy(), np.zeros(instance.n, bool)
    given = table.optional("profit", "profit", signed=True)
    profits[item] = np.where(np.isnan(given), profits[item], given)
    is_fixed[item] = table.flags(table.column("fixed"))
    if unlisted := instance.n - len(item):
        table.notice(f"items that are not listed keep their planned figures: {unlisted:,} of them.")
    return loads, profits, is_fixed


def _usual_terms(instance: Instance, key: str, name: str, profits: Floats, is_fixed: Mask) -> dict[str, Any]:
    """The matrix `key` and the fees `name` of one late change, for a day with these profits.

    They are the item's own, from which some scenarios may depart. If it has none, they are the mean of the
    scenarios that allow the change. A fee stays a fee, so what a change earns moves with the profit.
    """
    model, shape = formulation_of(instance), (instance.omega, instance.n)
    matrices, stated = getattr(model, key), getattr(instance, name)
    fees = np.full(shape, np.nan) if stated is None else stated
    counts = _usual_scenarios(instance, name, fees)
    # Only where all else is 0 does a scenario that cannot occur have a say.
    weights = counts * (model.probabilities[:, None] + 1e-200) + 1e-300

    def mean(values: Floats) -> Floats:
        own = np.broadcast_to(values, shape)[counts.argmax(axis=0), range(instance.n)]
        return own + np.average((values - own) * counts, axis=0, weights=weights)

    planned = model.Q.diagonal[0]
    # Where scenarios state a change in both ways, an amount counts as the fee that it comes to.
    as_fee = (planned if model.profits is None else model.profits) - matrices.diagonal
    fee = mean(np.where(np.isnan(fees), as_fee if key == "T" else -as_fee, np.nan_to_num(fees, posinf=0)))
    is_fee = (counts & ~np.isnan(fees)).any(axis=0)
    if key == "R":  # a removal that gave back just the profit gives back the day's
        is_fee |= (fee == 0) & (profits != planned)
    is_never = is_fixed | ((fees == np.inf) | ~counts).all(axis=0)
    fee = np.where(is_never, np.inf, np.where(is_fee, fee, np.nan))
    amounts = np.where(np.isnan(fee), mean(matrices.diagonal), 0.0)
    return {
        key: matrices.mean(model.probabilities).with_diagonal(amounts),
        name: None if np.isnan(fee).all() else frozen(fee[None]),
    }


def _usual_scenarios(instance: Instance, name: str, fees: Floats) -> Mask:
    """For each item, the scenarios that keep its own terms, or else those that allow the change."""
    is_usual = instance.usual_terms.get(name, ())
    if np.shape(is_usual) != fees.shape:
        return fees != np.inf
    return np.where(is_usual.any(axis=0), is_usual, fees != np.inf)
