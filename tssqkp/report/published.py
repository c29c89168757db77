"""The figures that the paper published, averaged by cell."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from functools import cache
from importlib import resources
from itertools import product
from typing import Any

CREDIT = (
    "Published figures: I. Dan Dije, F. Djeumou Fomeni, L. C. Coelho and J. Ortmann, "
    '"A scenario-cluster-based and enhanced progressive hedging algorithm for the two-stage stochastic '
    'quadratic knapsack problem". They come from other draws, another solver (CPLEX) and other hardware.'
)

Cell = tuple[int, int, int]
"""Density, n and omega."""

_GRID = set(product((25, 50, 75, 100), (10, 15, 20, 25, 30), (50, 80, 100, 150)))


def published_count(table: str, cells: Sequence[Cell]) -> int | None:
    """How many instances the paper finished, of ten a cell. None outside the paper's grid."""
    counts = [_row(table, cell).get("count", 0) for cell in cells if cell in _GRID]
    return sum(counts) if counts else None


def published_mean(table: str, cells: Sequence[Cell], method: str, quantity: str) -> float | None:
    """The paper's mean `gap` or `seconds` over the instances that it finished, where it has one."""
    rows = [row for cell in cells if quantity in (row := _row(table, cell)).get(method, {})]
    total = sum(row["count"] for row in rows)
    return sum(row[method][quantity] * (row["count"] / total) for row in rows) if total else None


def _row(table: str, cell: Cell) -> dict[str, Any]:
    return _tables()[table].get("/".join(map(str, cell)), {})


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(resources.files("tssqkp.report").joinpath("published.toml").read_text("utf-8"))
