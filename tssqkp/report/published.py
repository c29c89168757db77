"""The figures that the paper published, averaged by cell."""

from __future__ import annotations

import tomllib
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


def published(table: str, cell: Cell) -> dict[str, Any] | None:
    """The `count` of instances that the paper finished, of ten, and each method's mean `gap` and `seconds`.

    None outside the paper's grid.
    """
    return {"count": 0, **_tables()[table].get("/".join(map(str, cell)), {})} if cell in _GRID else None


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(resources.files("tssqkp.report").joinpath("published.toml").read_text("utf-8"))
