"""Puts the rows and columns of pandas objects in one order, by their labels."""

from __future__ import annotations

import sys
from typing import Any

from tssqkp.errors import InputError
from tssqkp.problem.checks import shown


class _Axis:
    """The items or the scenarios. The first labels that it meets set their order."""

    def __init__(self, source: str, names: tuple[str, ...] | None, notices: list[str]) -> None:
        self._names, self._source, self._notices = names, source, notices
        self._order: list[str] | None = None
        self._numbered = False

    def align(self, place: str, table: Any, axis: int) -> Any:
        labels = [str(label) for label in table.axes[axis]]
        numbered = labels == [str(position) for position in range(len(labels))]  # as pandas does unasked
        if self._order is None and self._names is not None and set(labels) & set(self._names):
            self._order = list(self._names)
        order = self._order
        if order is None or labels == order or len(labels) != len(order):  # a wrong length is told later
            if order is None:
                self._order, self._source, self._numbered = labels, place, numbered
            return table
        position = {label: index for index, label in enumerate(labels)}
        if len(position) == len(order) and position.keys() == set(order):
            return table.take([position[label] for label in order], axis=axis)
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
        return table


def aligned(
    given: dict[str, Any], n: int, omega: int, names: tuple[tuple[str, ...] | None, tuple[str, ...] | None]
) -> tuple[dict[str, Any], list[str]]:
    """w, Q, a, T, R and the probabilities in one order, and notices. `names` are of items and scenarios."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return given, []
    notices: list[str] = []
    items, scenarios = _Axis("items", names[0], notices), _Axis("scenarios", names[1], notices)
    labelled = (pandas.Series, pandas.DataFrame)

    def align(place: str, value: Any, rows: _Axis, levels: int) -> Any:
        if isinstance(value, pandas.DataFrame):
            return items.align(place, rows.align(place, value, 0), 1)
        if isinstance(value, pandas.Series):
            if value.dtype != object or not len(value) or not hasattr(value.iloc[0], "__len__"):
                return (scenarios if place == "probabilities" else items).align(place, value, 0)
            value = list(rows.align(place, value, 0))
        nested = levels and isinstance(value, list | tuple) and value and hasattr(value[0], "__len__")
        if nested and (levels > 1 or any(isinstance(each, labelled) for each in value)):
            return [align(f"{place}[{i}]", each, items, levels - 1) for i, each in enumerate(value)]
        return value

    def has_scenario_rows(key: str, value: Any) -> bool:
        if key in ("T", "R") and isinstance(value, pandas.DataFrame):
            return len(value) != n or (omega == n and {*map(str, value.index)} != {*map(str, value.columns)})
        return key in ("a", "T", "R")

    return {
        key: align(key, value, scenarios if has_scenario_rows(key, value) else items, 1 + (key in ("T", "R")))
        for key, value in given.items()
    }, notices
