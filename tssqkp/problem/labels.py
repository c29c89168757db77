"""Puts the rows and columns of pandas and Polars objects in one order, by their labels."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from typing import Any

from tssqkp.errors import InputError
from tssqkp.problem.checks import shown

_WHOLE = re.compile(r"(-?[0-9]+)[.,]0+")
# What the first axis of an argument runs over. That of T and R depends on their form.
_BY_SCENARIO = ("probabilities", "scenario_capacities")
_SCENARIO_ROWS = ("a", "T", "R", "profits", "add_fee", "remove_fee")


def plain_label(label: str) -> str:
    """`1001.0` as `1001`: one empty cell makes a column of whole numbers one of decimals."""
    return match[1] if (match := _WHOLE.fullmatch(label)) else label


def texts(labels: Iterable[Any]) -> list[str]:
    """Labels as they are compared."""
    exact = list(map(str, labels))
    plain = list(map(plain_label, exact))
    return plain if len(set(plain)) == len(set(exact)) else exact


class Axis:
    """The items or the scenarios. The first labels that it meets set their order."""

    def __init__(self, source: str, names: tuple[str, ...] | None, notices: list[str]) -> None:
        self._names, self._source, self._notices = names, source, notices
        self._order: list[str] | None = None
        self._numbered = False

    def align(self, place: str, table: Any, axis: int) -> Any:
        """A pandas object, with this axis in order."""
        labels = texts(table.axes[axis])
        numbered = labels == [str(position) for position in range(len(labels))]  # as pandas does unasked
        positions = self._positions(place, labels, numbered)
        return table if positions is None else table.take(positions, axis=axis)

    def align_columns(self, place: str, frame: Any) -> list[int] | None:
        """The order for the columns of a Polars frame, if it is not their own."""
        numbered = frame.columns == [f"column_{position}" for position in range(frame.width)]
        return self._positions(place, texts(range(frame.width) if numbered else frame.columns), numbered)

    def _positions(self, place: str, labels: list[str], numbered: bool) -> list[int] | None:
        if self._order is None and self._names is not None and set(labels) & set(texts(self._names)):
            self._order = texts(self._names)
        order = self._order
        if order is None or labels == order or len(labels) != len(order):  # a wrong length is told later
            if order is None:
                self._order, self._source, self._numbered = labels, place, numbered
            return None
        position = {label: index for index, label in enumerate(labels)}
        if len(position) == len(order) and position.keys() == set(order):
            return [position[label] for label in order]
        if self._numbered:  # positions so far, and these are the first real labels
            self._order, self._source, self._numbered = labels, place, False
        elif numbered:
            pass
        elif position.keys().isdisjoint(order):
            notice = f"{place} and {self._source} have no label in common, so they were matched by position."
            self._notices += [notice] * (not self._notices)
        elif missing := [label for label in order if label not in position]:
            raise InputError(f"{self._source} has the label {shown(missing[0])}, but {place} has not")
        else:
            raise InputError(f"{place} cannot be matched with {self._source}, which repeats a label")
        return None


def is_of(value: Any, library: str, kind: str) -> bool:
    """No library of frames is imported: whoever has such an object has done so."""
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def aligned(
    given: dict[str, Any], n: int, omega: int, names: tuple[tuple[str, ...] | None, tuple[str, ...] | None]
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `Instance` in one order, and notices. `names` are of items and scenarios."""
    if "pandas" not in sys.modules and "polars" not in sys.modules:
        return given, []
    notices: list[str] = []
    items, scenarios = Axis("items", names[0], notices), Axis("scenarios", names[1], notices)

    def align(place: str, value: Any, rows: Axis, levels: int) -> Any:
        if is_of(value, "polars", "DataFrame"):
            return _from_polars(value, items.align_columns(place, value), is_matrix=rows is items)
        if is_of(value, "pandas", "DataFrame"):
            return items.align(place, rows.align(place, value, 0), 1)
        if is_of(value, "pandas", "Series"):
            first = value.iloc[0] if value.dtype == object and len(value) else None
            if isinstance(first, str) or not hasattr(first, "__len__"):
                return (scenarios if place.endswith(_BY_SCENARIO) else items).align(place, value, 0)
            value = list(rows.align(place, value, 0))
        nested = levels and isinstance(value, list | tuple) and value and hasattr(value[0], "__len__")
        if nested and (levels > 1 or any(map(_is_labelled, value))):
            return [align(f"{place}[{i}]", each, items, levels - 1) for i, each in enumerate(value)]
        return value

    def has_scenario_rows(key: str, value: Any) -> bool:
        if key in ("T", "R") and is_of(value, "pandas", "DataFrame"):
            return len(value) != n or (omega == n and set(texts(value.index)) != set(texts(value.columns)))
        if key in ("T", "R") and is_of(value, "polars", "DataFrame"):
            return len(value) != n
        return key.rpartition(".")[2] in _SCENARIO_ROWS

    return {
        key: align(key, value, scenarios if has_scenario_rows(key, value) else items, 1 + (key in ("T", "R")))
        for key, value in given.items()
    }, notices


def _is_labelled(value: Any) -> bool:
    return hasattr(value, "iloc") or is_of(value, "polars", "DataFrame")


def _from_polars(frame: Any, order: list[int] | None, *, is_matrix: bool) -> Any:
    """Polars has no labels for rows, so those of a matrix are taken to be in the order of its columns."""
    if order is None:
        return frame
    frame = frame[:, order]
    return frame[order] if is_matrix and len(frame) == len(order) else frame
