"""The figures that the paper published, averaged by cell."""

import tomllib
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from tssqkp.report.study import Cell

CREDIT = (
    "Published figures: I. Dan Dije, F. Djeumou Fomeni, L. C. Coelho and J. Ortmann, "
    '"A scenario-cluster-based and enhanced progressive hedging algorithm for the two-stage stochastic '
    'quadratic knapsack problem". They come from other draws, another solver (CPLEX) and other hardware.'
)


_GRID = set(product((25, 50, 75, 100), (10, 15, 20, 25, 30), (50, 80, 100, 150)))


def published(table: str, cell: Cell) -> dict[str, Any]:
    """The `count` of instances that the paper finished, of ten, and each method's mean `gap` and `seconds`.

    Empty outside the paper's grid.
    """
    return {"count": 0, **_tables()[table].get("/".join(map(str, cell)), {})} if cell in _GRID else {}


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("published.toml").read_text("utf-8"))
