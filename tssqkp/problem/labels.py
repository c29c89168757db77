"""Puts the rows and columns of pandas and Polars objects in one order, by their labels."""

import re
import sys
from collections.abc import Iterable
from typing import Any

from tssqkp.errors import InputError
from tssqkp.problem.checks import shown
from tssqkp.problem.forms import Reader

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
        positions = self.positions(place, table.axes[axis])
        return table if positions is None else table.take(positions, axis=axis)

    def positions(self, place: str, given: Iterable[Any]) -> list[int] | None:
        """The order for what has these labels, if it is not its own."""
        labels = texts(given)
        numbered = labels == list(map(str, range(len(labels))))  # as pandas does unasked
        if self._order is None and set(labels) & set(names := texts(self._names or ())):
            self._order = names
        order = self._order
        if order is None:
            self._order, self._source, self._numbered = labels, place, numbered
            return None
        if labels == order or len(labels) != len(order):  # a wrong length is told later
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


def aligned(given: dict[str, Any], reader: Reader, item_names: Any, scenario_names: Any) -> dict[str, Any]:
    """The arguments of `Instance` in one order. The reader has the sizes, and takes any notice."""
    if "pandas" not in sys.modules and "polars" not in sys.modules:
        return given
    items, scenarios = (
        Axis("items", item_names, reader.notices),
        Axis("scenarios", scenario_names, reader.notices),
    )

    def align(place: str, value: Any, rows: Axis, levels: int) -> Any:
        if is_of(value, "polars", "DataFrame"):
            order = items.positions(place, (re.sub(r"^column_(?=\d+$)", "", name) for name in value.columns))
            if order is None:
                return value
            # Polars has no labels for rows, so those of a matrix go in the order of its columns.
            return value[order, order] if rows is items and value.height == value.width else value[:, order]
        if is_of(value, "pandas", "DataFrame"):
            return items.align(place, rows.align(place, value, 0), 1)
        if is_of(value, "pandas", "Series"):
            first = value.iloc[0] if value.dtype == object and len(value) else None
            if isinstance(first, str) or not hasattr(first, "__len__"):
                return (scenarios if place.endswith(_BY_SCENARIO) else items).align(place, value, 0)
            value = list(rows.align(place, value, 0))
        nested = levels and isinstance(value, list | tuple) and value and hasattr(value[0], "__len__")
        if nested and (
            levels > 1 or any(hasattr(each, "iloc") or hasattr(each, "columns") for each in value)
        ):
            return [align(f"{place}[{i}]", each, items, levels - 1) for i, each in enumerate(value)]
        return value

    def rows_of(key: str, value: Any) -> Axis:
        if key in ("T", "R") and hasattr(value, "columns") and len(value) == reader.n:
            is_labelled = reader.omega == reader.n and hasattr(value, "iloc")
            return (
                scenarios if is_labelled and set(texts(value.index)) != set(texts(value.columns)) else items
            )
        return scenarios if key.rpartition(".")[2] in _SCENARIO_ROWS else items

    return {
        key: align(key, value, rows_of(key, value), 1 + (key in ("T", "R"))) for key, value in given.items()
    }
