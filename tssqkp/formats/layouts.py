"""Bins and options to and from rows of figures, with one figure for each limit and NaN for none."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tssqkp.problem.bins import Bin, Option
from tssqkp.problem.instance import Instance


def bins_from(limits: Sequence[Any], *columns: Any) -> list[Bin]:
    """The columns are those of `bin_columns`."""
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
    """The columns are those of `option_columns`. Items and bins may also go by name."""
    return [
        Option(
            item,
            where,
            profit=None if np.isnan(profit) else profit,
            **_stated(limits, own, "weight", "loads"),
        )
        for item, where, profit, own in zip(*columns, strict=True)
    ]


def bin_columns(instance: Instance) -> list[Any]:
    """The names, costs, groups and capacities."""
    rows = [
        (
            each.name,
            each.cost,
            each.group or "",
            np.array(list(map(each.capacity_of, instance.limits)), float),
        )
        for each in instance.bins or ()
    ]
    return list(map(np.array, zip(*rows, strict=True)))


def option_columns(instance: Instance) -> list[Any]:
    """The items, bins, profits and loads."""
    rows = [
        (
            each.item,
            each.bin,
            np.array(each.profit, float),
            np.array(list(map(each.load_of, instance.limits)), float),
        )
        for each in instance.options or ()
    ]
    return list(map(np.array, zip(*rows, strict=True)))


def _stated(limits: Sequence[Any], figures: np.ndarray, one: str, several: str) -> dict[str, Any]:
    stated = {name: figure for name, figure in zip(limits, figures.tolist(), strict=True) if figure == figure}
    return {several: stated} if len(limits) > 1 else {one: stated.get(limits[0])}
