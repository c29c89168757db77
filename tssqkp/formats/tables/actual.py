"""The day's real figures, as the one scenario of an instance."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables import delimited, sources, workbook
from tssqkp.formats.tables.cells import Sheet, folded, listed, without_brackets
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.headers import find_header
from tssqkp.formats.tables.items import drop_totals_of_items, other_columns
from tssqkp.formats.tables.names import Names, first_repeat, nearest
from tssqkp.formats.tables.table import Book, Table
from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.decisions import item_names
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Instance, formulation_of, restated, with_scenario_source

_FAR = 10


def on_the_day(instance: Instance, actual: Any, capacity: Any = None) -> Instance:
    """The instance with one scenario, and with only the day's notices.

    `actual` is a file or a data frame. `capacity` is the day's: a number, or one by each limit's name. A
    late change whose terms differ between the scenarios gets their mean.
    """
    figures = Figures([limit.name or "weight" for limit in instance.limits])
    capacities = _capacities(capacity, figures)
    is_file = isinstance(actual, str | os.PathLike)
    try:
        sheet = _of_file(Path(actual).expanduser()) if is_file else sources.of_frame("actual", actual, "item")
        loads, profits = _read(Table(Book(), sheet, "item"), instance, figures)
    except InputError as error:
        raise InputError(f"{actual}: {error}" if is_file else str(error)) from None
    model = _with_profits(formulation_of(instance), profits)
    for limit, own in enumerate(loads):
        most = frozen([capacities[limit]]) if limit in capacities else None
        model = model.with_limit(limit, a=frozen(own[None]), scenario_capacities=most)
    day = with_scenario_source(restated(instance, model), None)
    day.scenarios = ("actual",)
    day.notices = tuple(f"{actual}: {notice}" if is_file else notice for notice in sheet.notices)
    return day


def _capacities(given: Any, figures: Figures) -> dict[int, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        if len(figures) > 1:
            raise InputError(
                f"capacity does not say which of the limits {listed(figures.names)} it is for. "
                f"Give it by name, as in {{{figures.names[0]}: {given}}}."
            )
        given = {figures.names[0]: given}
    positions = {folded(name): limit for limit, name in enumerate(figures.names)}
    for name in map(str, given):
        if folded(name) not in positions:
            raise InputError(
                f"capacity: there is no limit {name!r}. The nearest is {nearest(name, figures.names)!r}."
            )
    return {
        positions[folded(str(name))]: float(checks.weights("capacity", most, ()))
        for name, most in given.items()
    }


def _of_file(path: Path) -> Sheet:
    file = io.BytesIO(sources.contents(path))
    is_named_so = path.suffix.lower() in workbook.SUFFIXES
    if not (workbook.is_workbook(file, damaged=is_named_so) or is_named_so):
        return delimited.read_sheet(file.getvalue())
    readers = workbook.open_sheets(file)
    titles = [title for title in readers if folded(title) in ("actual", "actuals")]
    titles = titles or [title for title, read in readers.items() if find_header(read(), "item") is not None]
    if len(titles) > 1:
        raise InputError(f"the sheets {listed(titles)} could each hold the day's figures: call one 'actual'")
    return readers[next(iter(titles or readers))]()


def _read(table: Table, instance: Instance, figures: Figures) -> tuple[Floats, Floats]:
    """What each item uses of each limit, and its profit. What the table does not give is as planned."""
    columns = table.columns("item", "profit")
    # Beside a planned `weight`, the day's figure may stand under `actual weight`.
    real = figures.find(table, "actual") | figures.find(table, "real")
    if len(real) < len(figures):
        real = (dict(enumerate(figures.require(table))) if not real else figures.find(table)) | real
    if missing := [name for limit, name in enumerate(figures.names) if limit not in real]:
        raise table.sheet.error(f"the header has no column {listed(missing)}", table.top)
    others = [column for column in other_columns(table, columns) if column not in real.values()]
    for column in others:
        if folded(without_brackets(table.headers[column])[0]) in ("actual", "real", "weighed"):
            cause = f"{table.headers[column]!r} would not be read. Call it 'actual {figures.names[0]}'."
            raise table.error(cause, table.top, column)
    key = columns["item"]
    names = Names("item", item_names(instance), table, [(table.top, key)] * instance.n)
    drop_totals_of_items(table, names, [key], [key])
    table.leave_out(others, ["profit"])
    item = names.look_up(table, key)
    if repeat := first_repeat(item):
        again, first = table.rows[list(repeat)]
        cause = (
            f"the item {names.names[item[repeat[0]]]!r} is repeated: it is also in {table.sheet.place(first)}"
        )
        raise table.error(cause, again, key)
    table.advice_if_empty = "Write 0 for a no-show, or delete the row to keep the planned figures."
    loads = np.array([limit.w for limit in instance.limits])
    for limit, column in real.items():
        planned, loads[limit, item] = loads[limit, item], figures.read(table, limit, column)
        if len(item) > 1 and planned.any() and not 1 / _FAR < loads[limit, item].sum() / planned.sum() < _FAR:
            table.sheet.notice(
                "these are far from the planned figures. Is the unit the same?", table.top, column
            )
    profits = formulation_of(instance).Q.diagonal[0].copy()
    if "profit" in columns:
        given = table.numbers([columns["profit"]], "profit", optional=True, signed=True)[:, 0]
        profits[item] = np.where(np.isnan(given), profits[item], given)
    if unlisted := instance.n - len(item):
        keep = "is not listed, and keeps its" if unlisted == 1 else "are not listed, and keep their"
        table.sheet.notice(f"{unlisted:,} of the {instance.n:,} items {keep} planned figures.")
    return loads, profits


def _with_profits(model: Formulation, profits: Floats) -> Formulation:
    """One scenario with these profits. A fee stays a fee, so what a change earns moves with the profit."""
    mean, p = model.mean_scenario(), model.probabilities
    planned = model.Q.diagonal[0]
    stated: dict[str, Any] = {"profits": None if (profits == planned).all() else frozen(profits[None])}
    for key, name, sign in (("T", "add_fee", -1), ("R", "remove_fee", 1)):
        amounts, fees = getattr(model, key).mean(p), getattr(model, name)
        fees = np.full((1, model.n), np.nan) if fees is None else fees
        is_fee, is_never = ~np.isnan(fees).all(axis=0), (fees == np.inf).any(axis=0)
        own = model.Q.diagonal if model.profits is None else model.profits
        # Where scenarios state a change in both ways, an amount counts as the fee that it comes to.
        each = np.where(
            np.isnan(fees), sign * (getattr(model, key).diagonal - own), np.nan_to_num(fees, posinf=0)
        )
        fee = each[0] if (each == each[0]).all() else p @ each
        if key == "R":  # the default remove cost is the profit, and so it is on the day
            is_default = ~is_fee & (profits != planned) & (amounts.diagonal[0] == np.maximum(planned, 0))
            fee, is_fee = np.where(is_default, 0.0, fee), is_fee | is_default
        stated[key] = amounts.with_diagonal(np.where(is_fee, 0.0, amounts.diagonal))
        stated[name] = (
            frozen(np.where(is_never, np.inf, np.where(is_fee, fee, np.nan))[None]) if is_fee.any() else None
        )
    return mean.changed(**stated)
