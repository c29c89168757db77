"""A mixed-integer linear program as matrices, and a way to write one down."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.problem.arrays import Floats

TODAY = -1
"""In place of a scenario, for the first stage."""


class Block(NamedTuple):
    """Consecutive variables or rows of one kind."""

    name: str
    scenario: int
    indices: NDArray[np.intp]
    """A row for each: its item, its two items, or its number."""


def labels(blocks: list[Block]) -> Iterator[tuple[str, int, list[int]]]:
    """The name, the scenario and the index of each variable or row."""
    for name, scenario, indices in blocks:
        for index in (indices[:, None] if indices.ndim == 1 else indices).tolist():
            yield name, scenario, index


class Program(NamedTuple):
    """Maximise `profits`·z with `rows` z ≤ `limits` and `low` ≤ z ≤ `high`."""

    profits: Floats
    low: Floats
    high: Floats
    integer: NDArray[np.bool_]
    column_prices: Floats
    """For a variable that is an amount, such as an overflow, the most that a unit adds to the objective or
    takes from it. It is 0 for the others."""
    rows: Any
    """A SciPy CSR array."""
    limits: Floats
    row_prices: Floats
    """Likewise, for a row that measures an amount."""
    column_blocks: list[Block]
    row_blocks: list[Block]


@dataclass(frozen=True)
class Sums:
    """Linear expressions: the k-th is the sum of `weights[k]` times the variables `columns[k]`."""

    columns: NDArray[np.intp]
    weights: Floats

    def __getitem__(self, some: Any) -> Sums:
        return Sums(self.columns[some], self.weights[some])

    def __add__(self, other: Sums) -> Sums:
        return Sums(np.hstack([self.columns, other.columns]), np.hstack([self.weights, other.weights]))

    def __sub__(self, other: Sums) -> Sums:
        return self + other * -1

    def __mul__(self, factors: ArrayLike) -> Sums:
        return Sums(self.columns, self.weights * np.reshape(factors, (-1, 1)))

    def at(self, point: Floats) -> Floats:
        return (self.weights * point[self.columns]).sum(axis=1)

    def placed(self, marks: np.ndarray) -> Sums:
        """Variables of the marked items, as an expression for every item, which is 0 for the others."""
        columns = np.zeros((len(marks), 1), np.intp)
        columns[marks] = self.columns
        return Sums(columns, marks[:, None] * 1.0)


def total(*parts: Sums) -> Sums:
    """One expression: the sum of all."""
    columns, weights = zip(*((part.columns.ravel(), part.weights.ravel()) for part in parts), strict=True)
    return Sums(np.concatenate(columns)[None], np.concatenate(weights)[None])


class Builder:
    """Collects variables and rows, as those of `scenario`."""

    def __init__(self) -> None:
        self.scenario = TODAY
        self._width = self._height = 0
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._entries: list[Any] = []
        self._blocks: tuple[list[Block], list[Block]] = [], []

    def variables(
        self,
        name: str,
        indices: Any,
        low: Any = 0.0,
        high: Any = 1.0,
        integer: bool = False,
        price: Any = 0.0,
    ) -> Sums:
        count, first = len(indices), self._width
        self._width += count
        self._blocks[0].append(Block(name, self.scenario, np.asarray(indices)))
        self._columns.append([np.full(count, each) for each in (low, high, integer, price)])
        return Sums(np.arange(first, self._width)[:, None], np.ones((count, 1)))

    def at_most(
        self, name: str, indices: Any, sums: Sums, limits: Any, price: Any = 0.0, row_of: Any = None
    ) -> None:
        """A row for each index. It is that of `sums`, or else the sum of those that are its by `row_of`."""
        count, (entry, term) = len(indices), np.nonzero(sums.weights)
        rows = self._height + (entry if row_of is None else row_of[entry])
        self._height += count
        self._blocks[1].append(Block(name, self.scenario, np.asarray(indices)))
        self._rows.append([np.full(count, each, float) for each in (limits, price)])
        self._entries.append((sums.weights[entry, term], rows, sums.columns[entry, term]))

    def at_most_where(self, name: str, marks: np.ndarray, sums: Sums, limit: float) -> None:
        """A row for each marked item."""
        self.at_most(name, np.flatnonzero(marks), sums[marks], limit)

    def maximising(self, objective: Sums) -> Program:
        from scipy import sparse

        (low, high, integer, column_prices), (limits, row_prices), (values, *places) = (
            map(np.concatenate, zip(*parts, strict=True))
            for parts in (self._columns, self._rows, self._entries)
        )
        rows = sparse.csr_array((values, tuple(places)), shape=(self._height, self._width))
        rows.eliminate_zeros()
        profits = np.bincount(objective.columns[0], objective.weights[0], self._width).astype(float)
        return Program(profits, low, high, integer, column_prices, rows, limits, row_prices, *self._blocks)
