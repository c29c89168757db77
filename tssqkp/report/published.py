"""The figures that the paper published, averaged by cell."""

from __future__ import annotations

import tomllib
from functools import cache
from importlib import resources
from typing import Any

CREDIT = (
    "Published figures: I. Dan Dije, F. Djeumou Fomeni, L. C. Coelho and J. Ortmann, "
    '"A scenario-cluster-based and enhanced progressive hedging algorithm for the two-stage stochastic '
    'quadratic knapsack problem". They come from other draws, another solver (CPLEX) and other hardware.'
)

Cell = tuple[int, int, int]
"""Density, n and omega."""


def published_count(table: str, cell: Cell) -> int | None:
    """How many of the cell's ten instances the paper finished. None outside the paper's grid."""
    density, n, omega = cell
    if density in (25, 50, 75, 100) and n in (10, 15, 20, 25, 30) and omega in (50, 80, 100, 150):
        return _row(table, cell).get("count", 0)
    return None


def published_mean(table: str, cell: Cell, method: str, quantity: str) -> float | None:
    """The paper's mean `gap` or `seconds`, where it has one."""
    mean = _row(table, cell).get(method, {}).get(quantity)
    return None if mean is None else float(mean)


def _row(table: str, cell: Cell) -> dict[str, Any]:
    return _tables()[table].get("/".join(map(str, cell)), {})


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(resources.files("tssqkp.report").joinpath("published.toml").read_text("utf-8"))
