"""Bins and options from rows of figures, with one figure for each limit and NaN for none."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tssqkp.problem.bins import Bin, Option


def bins_from(limits: Sequence[Any], *columns: Any) -> list[Bin]:
    """The columns have the names, costs, groups and capacities."""
    return [
        Bin(
            str(name),
            cost=np.nan_to_num(cost),
            group=str(group) or None,
            **_stated(limits, own, "capacity", "capacities"),
        )
        for name, cost, group, own in zip(*columns, strict=True)
    ]


def options_from(limits: Sequence[Any], *columns: Any) -> list[Option]:
    """The columns have the items, bins, profits and loads. Items and bins go by name or by position."""
    return [
        Option(
            item,
            where,
            profit=None if np.isnan(profit) else profit,
            **_stated(limits, own, "weight", "loads"),
        )
        for item, where, profit, own in zip(*columns, strict=True)
    ]


def _stated(limits: Sequence[Any], figures: np.ndarray, one: str, several: str) -> dict[str, Any]:
    stated = {name: figure for name, figure in zip(limits, figures.tolist(), strict=True) if figure == figure}
    return {several: stated} if len(limits) > 1 else {one: stated.get(limits[0])}
